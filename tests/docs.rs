//! Has rustdoc compile the Rust code in the README and the docs.

macro_rules! pages {
    ($($name:ident = $path:literal),+ $(,)?) => {
        $(#[cfg(doctest)] #[doc = include_str!($path)] mod $name {})+
    };
}

pages! {
    readme = "../README.md",
    access_matrix = "../docs/access-matrix.md",
    api_keys = "../docs/api-keys.md",
    auth_files = "../docs/auth-files.md",
    dpop = "../docs/dpop.md",
    gonode = "../docs/gonode.md",
    guide = "../docs/guide.md",
    introspection = "../docs/introspection.md",
    mcp = "../docs/mcp.md",
    networks = "../docs/networks.md",
    openapi = "../docs/openapi.md",
    passwords = "../docs/passwords.md",
    providers = "../docs/providers.md",
    revocation = "../docs/revocation.md",
    rights = "../docs/rights.md",
    second_factor = "../docs/second-factor.md",
    server = "../docs/server.md",
    server_rendered = "../docs/server-rendered.md",
    sessions = "../docs/sessions.md",
    sign_in = "../docs/sign-in.md",
    step_up = "../docs/step-up.md",
    user_keys = "../docs/user-keys.md",
    ways_in = "../docs/ways-in.md",
    webhooks = "../docs/webhooks.md",
    ws4sqlite = "../docs/ws4sqlite.md",
}
