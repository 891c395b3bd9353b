//! Azurite, Microsoft's emulator of Azure Storage, as a child process.

use std::net::TcpStream;
use std::process::{Command, Stdio};

use object_store::ClientOptions;
use object_store::azure::{AzureAccessKey, AzureAuthorizer, AzureCredential, MicrosoftAzureBuilder};
use object_store::client::{HttpConnector, HttpRequestBody, ReqwestConnector};
use skyveil_cluster::free_loopback_hosts;
use skyveil_store::block_on;

use super::bucket::{BUCKET, Bucket};
use crate::trials::running::Running;

const ACCOUNT: &str = "owner";
/// "a-made-up-secret" in Base64.
const KEY: &str = "YS1tYWRlLXVwLXNlY3JldA==";

pub(crate) fn start() -> (Running, Bucket) {
    let program = std::env::var_os("SKYVEIL_AZURITE").expect("SKYVEIL_AZURITE is the path of azurite-blob");
    let address = free_loopback_hosts(1).unwrap().remove(0);
    let (host, port) = address.split_once(':').unwrap();
    let mut server = Running::of(
        Command::new(program)
            .args(["--blobHost", host, "--blobPort", port])
            .args(["--inMemoryPersistence", "--disableTelemetry", "--skipApiVersionCheck", "--silent"])
            .env("AZURITE_ACCOUNTS", format!("{ACCOUNT}:{KEY}"))
            .stdout(Stdio::null()),
    );
    server.until(|| TcpStream::connect(&address).is_ok());
    let endpoint = format!("http://{address}/{ACCOUNT}");
    create_container(&endpoint);

    let environment = vec![
        ("AZURE_STORAGE_ENDPOINT", endpoint),
        ("AZURE_ALLOW_HTTP", "true".to_owned()),
        ("AZURE_STORAGE_ACCOUNT_NAME", ACCOUNT.to_owned()),
        ("AZURE_STORAGE_ACCOUNT_KEY", KEY.to_owned()),
    ];
    let builder = environment.iter().fold(MicrosoftAzureBuilder::new(), |builder, (name, value)| {
        builder.with_config(name.to_lowercase().parse().unwrap(), value)
    });
    (server, Bucket::new("az", environment, builder.with_container_name(BUCKET).build().unwrap()))
}

fn create_container(endpoint: &str) {
    let request = hyper::Request::put(format!("{endpoint}/{BUCKET}?restype=container")).header("content-length", 0);
    let mut request = request.body(HttpRequestBody::empty()).unwrap();
    let credential = AzureCredential::AccessKey(AzureAccessKey::try_new(KEY).unwrap());
    AzureAuthorizer::new(&credential, ACCOUNT).try_authorize(&mut request).unwrap();
    let client = ReqwestConnector::default().connect(&ClientOptions::new().with_allow_http(true)).unwrap();
    assert_eq!(block_on(client.execute(request)).unwrap().status(), 201);
}
