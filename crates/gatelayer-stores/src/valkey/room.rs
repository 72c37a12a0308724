//! Keeps to the server's `maxmemory`.

/// Lua that has `require_room`, which changes nothing in the sorted set that it is given. A server
/// that is out of memory refuses only a script's first write, and not a deletion, so call it first.
macro_rules! with_room {
    ($($code:expr),*) => {
        concat!(
            "local function require_room(set) redis.call('ZADD', set, 'XX', 0, '') end
             ",
            $($code),*
        )
    };
}
pub(super) use with_room;
