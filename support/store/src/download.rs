//! Reading one object from end to end, with little of it in memory.

use std::io::{self, Read};

use bytes::{Buf, Bytes};
use object_store::path::Path;
use object_store::{GetOptions, ObjectMeta, ObjectStoreExt};

use crate::{Error, Store, block_on};

/// Each range is a request of its own, which is tried again if it fails, however slowly the reader goes.
const RANGE_BYTES: u64 = 16 << 20;

/// The bytes of an object. Reading them blocks.
#[derive(Debug)]
pub struct Download {
    objects: std::sync::Arc<dyn object_store::ObjectStore>,
    path: Path,
    len: u64,
    /// What the first range came with.
    version: Option<ObjectMeta>,
    fetched: u64,
    unread: Bytes,
}

impl Download {
    pub(crate) async fn begin(store: Store, name: String) -> Result<Self, Error> {
        let look = async {
            let path = Path::parse(&name)?;
            Ok((store.objects().head(&path).await?.size, path))
        };
        let (len, path) = look.await.map_err(Error::storage("read", &name))?;
        Ok(Self::of(&store, path, len))
    }

    pub(crate) fn of(store: &Store, path: Path, len: u64) -> Self {
        Self { objects: store.objects().clone(), path, len, version: None, fetched: 0, unread: Bytes::new() }
    }

    async fn fetch(&mut self) -> io::Result<()> {
        let failed = |error| io::Error::other(Error::storage("read", &self.path)(error));
        let range = self.fetched..self.len.min(self.fetched + RANGE_BYTES);
        let options = GetOptions { range: Some(range.clone().into()), ..GetOptions::default() };
        let got = self.objects.get_opts(&self.path, options).await.map_err(failed)?;
        if got.meta.size != self.len || got.meta != *self.version.get_or_insert_with(|| got.meta.clone()) {
            return Err(io::Error::other("it was replaced while it was being read"));
        }
        (self.unread, self.fetched) = (got.bytes().await.map_err(failed)?, range.end);
        Ok(())
    }
}

impl Read for Download {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.unread.is_empty() && self.fetched < self.len {
            block_on(self.fetch())?;
        }
        (&mut self.unread).reader().read(buffer)
    }
}

#[test]
fn an_object_of_several_ranges_comes_whole_unless_it_is_replaced_meanwhile() {
    let store = Store::new(std::sync::Arc::new(object_store::memory::InMemory::new()), "memory");
    let put = |byte| block_on(store.objects().put(&"a".into(), vec![byte; RANGE_BYTES as usize + 5].into())).unwrap();
    let begin = || block_on(Download::begin(store.clone(), "a".into())).unwrap();
    let mut bytes = Vec::new();
    put(1);
    assert_eq!(begin().read_to_end(&mut bytes).unwrap() as u64, RANGE_BYTES + 5);

    let mut download = begin();
    download.read_exact(&mut [0]).unwrap();
    put(2);
    assert!(download.read_to_end(&mut bytes).unwrap_err().to_string().contains("replaced"));
}
