use std::sync::Mutex;

use super::{Call, Reply};

/// A cookie jar, which sends every cookie to every path.
#[derive(Default)]
pub(crate) struct Browser(Mutex<Vec<(String, String)>>);

impl Clone for Browser {
    fn clone(&self) -> Self {
        Self(Mutex::new(self.0.lock().unwrap().clone()))
    }
}

impl Browser {
    pub(crate) fn with(name: &str, value: &str) -> Self {
        Self(Mutex::new(vec![(name.into(), value.into())]))
    }

    pub(crate) fn cookie(&self, name: &str) -> Option<String> {
        self.0.lock().unwrap().iter().find(|(key, _)| key == name).map(|(_, value)| value.clone())
    }

    pub(crate) fn cookie_count(&self) -> usize {
        self.0.lock().unwrap().len()
    }

    pub(crate) async fn send(&self, call: Call) -> Reply {
        let pairs: Vec<_> =
            self.0.lock().unwrap().iter().map(|(name, value)| format!("{name}={value}")).collect();
        let reply = call.header("cookie", pairs.join("; ")).await;
        let mut cookies = self.0.lock().unwrap();
        for header in reply.all("set-cookie") {
            assert!(
                header.len() <= 4096,
                "a browser would drop a cookie of {} bytes",
                header.len()
            );
            let (name, value) = header.split(';').next().unwrap().split_once('=').unwrap();
            cookies.retain(|(key, _)| key != name);
            cookies.extend((!header.contains("Max-Age=0")).then(|| (name.into(), value.into())));
        }
        reply
    }
}
