//! Why a server's certificate was refused, in words that say what to change.

use std::error::Error;

use rustls::CertificateError;

/// `None` if the error is about something else. The URL's host is not quoted.
pub(crate) fn why_refused(error: &std::io::Error) -> Option<String> {
    let cause: &(dyn Error + 'static) = error.get_ref()?;
    let rustls::Error::InvalidCertificate(fault) = cause.downcast_ref()? else { return None };
    let fault = match fault {
        // The second is what a CA of the same name with another key gives.
        CertificateError::UnknownIssuer | CertificateError::BadSignature => {
            "is not signed by a trusted CA; name its CA with `sslrootcert`".into()
        }
        CertificateError::NotValidForNameContext { presented, .. } => {
            format!("is not for the URL's host; its names are [{}]", presented.join(", "))
        }
        other => format!("is refused: {other}"),
    };
    Some(format!("the server's certificate {fault}"))
}
