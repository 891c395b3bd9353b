//! Nodes over HTTP, with failover.

use bytes::Bytes;
use skyveil_index_format::wire::{Reply, Request};

use crate::transport::Transport;
use crate::{Connection, Error};

pub(crate) struct Http;

impl Http {
    pub(crate) fn new(_connection: &Connection) -> Result<Self, Error> {
        todo!()
    }
}

impl Transport for Http {
    fn manifest(&self) -> Result<Bytes, Error> {
        todo!()
    }

    fn ask(&self, _request: &Request) -> Result<Reply, Error> {
        todo!()
    }
}
