//! The server's secrets, each from its variable or from the file that `…_FILE` names.

use std::ffi::{OsStr, OsString};
use std::io::Read;
use std::path::Path;

use crate::Fallible;

pub(super) const DATABASE: &str = "GATELAYER_DATABASE";
const MAX_FILE_BYTES: u64 = 1024 * 1024;

pub(super) fn secret(name: &str) -> Fallible<Option<String>> {
    let file_variable = format!("{name}_FILE");
    match (set(name), set(&file_variable)) {
        (Some(_), Some(_)) => Err(format!("set {name} or {file_variable}, not both").into()),
        (None, Some(path)) => {
            let path = Path::new(&path);
            Ok(Some(
                read(path)
                    .map_err(|error| format!("{file_variable}: {}: {error}", path.display()))?,
            ))
        }
        // The standard library's error would quote the value.
        (value, None) => Ok(value
            .map(OsString::into_string)
            .transpose()
            .map_err(|_| format!("{name} is not UTF-8"))?),
    }
}

/// A flag wins over both variables.
pub(super) fn flag_or_secret(flag: Option<&str>, name: &str) -> Fallible<Option<String>> {
    let is_the_variables = set(name).as_deref() == flag.map(OsStr::new);
    if flag.is_none() || is_the_variables { secret(name) } else { Ok(flag.map(Into::into)) }
}

pub(super) fn without_blank_variable(arg: clap::Arg) -> clap::Arg {
    match arg.get_env().and_then(OsStr::to_str) {
        Some(name) if std::env::var_os(name).is_some() && set(name).is_none() => arg.env(None),
        _ => arg,
    }
}

/// A blank variable counts as unset, since Compose and Helm write one for a value that is missing.
/// Not so the database's, or each replica would quietly start on an empty file of its own.
fn set(name: &str) -> Option<OsString> {
    let is_blank = |value: &OsString| value.as_encoded_bytes().trim_ascii().is_empty();
    let has_other = |other: &str| std::env::var_os(other).is_some_and(|value| !is_blank(&value));
    let must_fail = name.starts_with(DATABASE)
        && !has_other(DATABASE)
        && !has_other(&format!("{DATABASE}_FILE"));
    std::env::var_os(name).filter(|value| must_fail || !is_blank(value))
}

fn read(path: &Path) -> Fallible<String> {
    let mut text = String::new();
    if std::fs::File::open(path)?.take(MAX_FILE_BYTES).read_to_string(&mut text)? as u64
        == MAX_FILE_BYTES
    {
        return Err("the file is over the limit of 1 MiB".into());
    }
    if text.trim().is_empty() {
        return Err("the file is empty".into());
    }
    Ok(text.strip_suffix("\r\n").or_else(|| text.strip_suffix('\n')).unwrap_or(&text).into())
}
