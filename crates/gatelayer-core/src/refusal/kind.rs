use http::StatusCode;

/// The kinds of [`Refusal`](crate::Refusal), gravest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum RefusalKind {
    /// 500, `misconfigured`, gRPC 13.
    Misconfigured,
    /// 503, `unavailable`, gRPC 14.
    Unavailable,
    /// 429, `throttled`, gRPC 8.
    Throttled,
    /// 413 (414 for a path, 431 for a header), `too_large`, gRPC 8.
    TooLarge,
    /// 400, `bad_request`, gRPC 3.
    BadRequest,
    /// 403, `forbidden`, gRPC 7.
    Forbidden,
    /// 401, `invalid_credentials`, gRPC 16.
    Invalid,
    /// 401, `missing_credentials`, gRPC 16.
    Absent,
}

impl RefusalKind {
    pub(super) const ALL: [Self; 8] = [
        Self::Misconfigured,
        Self::Unavailable,
        Self::Throttled,
        Self::TooLarge,
        Self::BadRequest,
        Self::Forbidden,
        Self::Invalid,
        Self::Absent,
    ];

    /// Whether this is one of the two kinds that give 401.
    pub fn is_unauthenticated(self) -> bool {
        matches!(self, Self::Invalid | Self::Absent)
    }

    pub(super) fn gravity(self) -> u8 {
        u8::MAX - self as u8
    }

    pub(super) fn status(self) -> StatusCode {
        match self {
            Self::Misconfigured => StatusCode::INTERNAL_SERVER_ERROR,
            Self::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
            Self::Throttled => StatusCode::TOO_MANY_REQUESTS,
            Self::TooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            Self::BadRequest => StatusCode::BAD_REQUEST,
            Self::Forbidden => StatusCode::FORBIDDEN,
            Self::Invalid | Self::Absent => StatusCode::UNAUTHORIZED,
        }
    }

    pub(super) fn code(self) -> &'static str {
        match self {
            Self::Misconfigured => "misconfigured",
            Self::Unavailable => "unavailable",
            Self::Throttled => "throttled",
            Self::TooLarge => "too_large",
            Self::BadRequest => "bad_request",
            Self::Forbidden => "forbidden",
            Self::Invalid => "invalid_credentials",
            Self::Absent => "missing_credentials",
        }
    }

    pub(super) fn grpc_status(self) -> u16 {
        match self {
            Self::Misconfigured => 13,
            Self::Unavailable => 14,
            Self::Throttled | Self::TooLarge => 8,
            Self::BadRequest => 3,
            Self::Forbidden => 7,
            Self::Invalid | Self::Absent => 16,
        }
    }
}
