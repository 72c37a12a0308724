//! Accounts. The scenarios named in `contract!` run against every store.

mod audit;
mod cluster;
mod cookie_settings;
mod cookies;
mod directory;
mod durability;
mod fail_over;
mod full_valkey;
mod guards;
mod guests;
mod limits;
mod log_upkeep;
mod no_script;
mod operating;
mod remote;
mod renewal;
mod revocation;
mod routes;
mod server;
mod server_in_trouble;
mod service_keys;
mod sessions;
mod shares;
mod sign_out;
mod stable_ids;
mod stalls;
mod stopping;
mod stores;
mod unfit_shares;
mod world;

pub(crate) use self::revocation::{becomes, watched_routes};
pub(crate) use self::server::start;
pub(crate) use self::world::*;

/// Runs each scenario on both frameworks, with a new store of each kind.
macro_rules! contract {
    ($($scenario:ident),+ $(,)?) => {
        $(mod $scenario {
            use $crate::accounts::Backend;

            fn run(backend: Backend) {
                $crate::harness::on_both(async |host| super::$scenario(host, &backend).await);
            }

            #[test]
            fn in_memory() {
                run(Backend::Memory);
            }

            #[test]
            fn on_sqlite() {
                run(Backend::sqlite());
            }

            #[test]
            #[ignore = "needs PostgreSQL: scripts/service-tests"]
            fn on_postgres() {
                run(Backend::Postgres($crate::harness::Postgres::new()));
            }

            #[test]
            #[ignore = "needs PgBouncer: scripts/service-tests"]
            fn behind_stock_pgbouncer() {
                run(Backend::PgBouncer($crate::harness::PgBouncer::new("")));
            }

            #[test]
            #[ignore = "needs Valkey: scripts/service-tests"]
            fn on_valkey() {
                run(Backend::Valkey($crate::harness::ValkeyServer::new()));
            }
        })+
    };
}
pub(crate) use contract;
