mod request;
mod response;

pub(crate) use request::Reader;
pub use request::{HandOn, Replay, ReplayBody, SameBody};
pub use response::ResponseBody;
