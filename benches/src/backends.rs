//! Gives each version of jsonwebtoken that a peer uses the faster of its two backends, for each
//! algorithm, as measured here and now.

macro_rules! faster_backend {
    ($module:ident, $jwt:ident) => {
        pub mod $module {
            use std::sync::atomic::AtomicBool;
            use std::sync::atomic::Ordering::Relaxed;
            use std::sync::{LazyLock, Once};

            use $jwt::crypto::{CryptoProvider, aws_lc, rust_crypto};
            use $jwt::{Algorithm, DecodingKey, Validation};

            use crate::harness::{median, timed};

            static USE_RUST_CRYPTO: [AtomicBool; 16] = [const { AtomicBool::new(false) }; 16];
            static SWITCHING: LazyLock<CryptoProvider> = LazyLock::new(|| CryptoProvider {
                verifier_factory: |algorithm, key| match USE_RUST_CRYPTO[*algorithm as usize]
                    .load(Relaxed)
                {
                    true => (rust_crypto::DEFAULT_PROVIDER.verifier_factory)(algorithm, key),
                    false => (aws_lc::DEFAULT_PROVIDER.verifier_factory)(algorithm, key),
                },
                ..aws_lc::DEFAULT_PROVIDER.clone()
            });

            pub fn decoding_key(jwks: &str) -> DecodingKey {
                let set: $jwt::jwk::JwkSet = serde_json::from_str(jwks).expect("our own key set");
                DecodingKey::from_jwk(&set.keys[0]).expect("our own key")
            }

            /// Picks the backend for this token's algorithm, and gives its name.
            pub fn choose(jwks: &str, token: &str) -> &'static str {
                static INSTALL: Once = Once::new();
                INSTALL.call_once(|| SWITCHING.install_default().expect("no other provider"));
                let algorithm: Algorithm = $jwt::decode_header(token).expect("our own token").alg;
                let (key, mut validation) = (decoding_key(jwks), Validation::new(algorithm));
                validation.validate_aud = false;
                let choice = &USE_RUST_CRYPTO[algorithm as usize];
                let time = |use_rust_crypto| {
                    choice.store(use_rust_crypto, Relaxed);
                    timed(1, || {
                        assert!(
                            $jwt::decode::<serde::de::IgnoredAny>(token, &key, &validation).is_ok()
                        )
                    })
                    .nanos
                };
                let rust_crypto_wins =
                    median((0..101).map(|_| time(true) - time(false)).collect()) < 0.0;
                choice.store(rust_crypto_wins, Relaxed);
                if rust_crypto_wins { "RustCrypto" } else { "aws-lc" }
            }
        }
    };
}

faster_backend!(v12, jsonwebtoken);
faster_backend!(v11, jsonwebtoken_11);
