//! From a URL and the environment to a bucket's client.

use std::collections::BTreeMap;
use std::sync::Arc;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::azure::{AzureConfigKey, MicrosoftAzureBuilder};
use object_store::client::HttpConnector;
use object_store::gcp::{GoogleCloudStorageBuilder, GoogleConfigKey};
use object_store::{ClientConfigKey, ObjectStore};
use url::Url;

use crate::patience::{self, Patient};
use crate::{Unopened, limit};

/// Put before the usual name of a variable, it makes that variable the input's.
const INPUT: &str = "SKYVEIL_INPUT_";

/// Environment variables, by name.
pub(crate) type Variables = BTreeMap<String, String>;

pub(crate) fn environment() -> Variables {
    std::env::vars_os().filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok())).collect()
}

/// The input's own variables, if it has any. They are never mixed with the store's, whose session token would spoil
/// another key, and whose credentials are not for another endpoint.
pub(crate) fn input_environment() -> Variables {
    let all = environment();
    let own = |(name, value): (&String, &String)| Some((name.strip_prefix(INPUT)?.to_owned(), value.clone()));
    let own: Variables = all.iter().filter_map(own).collect();
    if own.is_empty() { all } else { own }
}

/// The whole bucket that a URL lies in.
pub(crate) fn connect(
    url: &Url,
    variables: Variables,
    network: impl HttpConnector,
) -> Result<Arc<dyn ObjectStore>, Unopened> {
    let defaults = [
        // Silence is what shows a fault: a large download may rightly take long.
        (ClientConfigKey::ReadTimeout, "30s".to_owned()),
        (ClientConfigKey::Timeout, "1h".to_owned()),
        (ClientConfigKey::PoolMaxIdlePerHost, limit::share().to_string()),
    ];
    // The builders have the same methods, but no trait. `$other` is the one variable that does not begin as the rest.
    macro_rules! bucket {
        ($builder:ident, $key:ident, $prefix:literal $(, $other:literal => $other_key:ident)?) => {{
            let mut builder = $builder::new().with_url(url.as_str());
            for (key, value) in defaults {
                builder = builder.with_config($key::Client(key), value);
            }
            $(if let Some(value) = variables.get($other) {
                builder = builder.with_config($key::$other_key, value);
            })?
            for (name, value) in variables.iter().filter(|(name, _)| name.starts_with($prefix)) {
                if let Ok(key) = name.to_ascii_lowercase().parse() {
                    builder = builder.with_config(key, value);
                }
            }
            Ok(Arc::new(builder.with_retry(patience::retries()).with_http_connector(Patient(network)).build()?))
        }};
    }
    match url.scheme() {
        "s3" => bucket!(AmazonS3Builder, AmazonS3ConfigKey, "AWS_"),
        "gs" => bucket!(GoogleCloudStorageBuilder, GoogleConfigKey, "GOOGLE_", "SERVICE_ACCOUNT" => ServiceAccount),
        "az" => bucket!(MicrosoftAzureBuilder, AzureConfigKey, "AZURE_", "IDENTITY_ENDPOINT" => MsiEndpoint),
        _ => Err(Unopened::Scheme),
    }
}
