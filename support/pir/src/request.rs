//! The node's half: reading a request, and the pass over the cells that answers it.

use skyveil_index_format::frame::HEADER_LEN;
use skyveil_index_format::{Envelope, Malformed};

use crate::buckets::Buckets;
use crate::point::{Domain, LEAF_BITS};
use crate::{Grid, Region};

/// `POST` a [`Request`], and get its reply.
pub const ROUTE: &str = "/v2/private";
/// A reply begins with the number of the newest snapshot that the node knows.
pub(crate) const LATEST_LEN: usize = size_of::<u64>();

/// What a request reads from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Subject {
    /// The snapshot's number.
    pub snapshot: u64,
    /// The start of its manifest's hash. Replies from different snapshots of one number would XOR to noise.
    pub hash: [u8; 16],
    /// Which of its objects.
    pub region: Region,
}

impl Subject {
    /// A region of a snapshot.
    pub fn new(envelope: &Envelope, region: Region) -> Self {
        let hash = *envelope.hash().first_chunk().expect("a hash has 32 bytes");
        Self { snapshot: envelope.manifest.number, hash, region }
    }
}

/// One node's share of a [`Batch`](crate::Batch).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request<'a> {
    /// What it reads from.
    pub subject: Subject,
    pub(crate) buckets: Buckets,
    /// One for each bucket.
    pub(crate) keys: &'a [u8],
}

impl<'a> Request<'a> {
    /// As it is sent.
    pub fn encode(&self) -> Vec<u8> {
        let Subject { snapshot, hash, region } = self.subject;
        let Buckets { width, salt } = self.buckets;
        let width = (width as u16).to_le_bytes();
        [&snapshot.to_le_bytes()[..], &hash, &[region as u8], &width, &salt.to_le_bytes(), self.keys].concat()
    }

    /// Reads what needs no snapshot to be understood.
    pub fn decode(bytes: &'a [u8]) -> Result<Self, Malformed> {
        let decode = || {
            let (&snapshot, rest) = bytes.split_first_chunk()?;
            let (&hash, rest) = rest.split_first_chunk()?;
            let (&[region, low, high], rest) = rest.split_first_chunk()?;
            let (&salt, keys) = rest.split_first_chunk()?;
            let region = *Region::ALL.get(usize::from(region))?;
            let buckets = Buckets { width: u16::from_le_bytes([low, high]).into(), salt: u128::from_le_bytes(salt) };
            Some(Self { subject: Subject { snapshot: u64::from_le_bytes(snapshot), hash, region }, buckets, keys })
        };
        decode().ok_or(Malformed("the request cannot be decoded"))
    }

    /// The bytes of the reply, if the request fits its region.
    pub fn reply_len(&self, grid: Grid) -> Result<usize, Malformed> {
        if grid.cells == 0 {
            Err(Malformed("the snapshot has nothing in that region"))
        } else if !(1..=Buckets::width_for(grid.most_reads())).contains(&self.buckets.width) {
            Err(Malformed("the request has no buckets, or too many"))
        } else if self.keys.len() != self.buckets.count() * domain(grid, self.buckets).key_len() {
            Err(Malformed("the request's keys have the wrong length"))
        } else {
            Ok(LATEST_LEN + self.buckets.count() * grid.cell_len)
        }
    }

    /// The reply of a node whose newest snapshot is `latest`: for each bucket, the XOR of the cells that its key chooses.
    /// `objects` are all of the region's, with their headers.
    pub fn answer(&self, grid: Grid, objects: &[impl AsRef<[u8]>], latest: u64) -> Result<Vec<u8>, Malformed> {
        let mut reply = vec![0; self.reply_len(grid)?];
        let (head, sums) = reply.split_at_mut(LATEST_LEN);
        head.copy_from_slice(&latest.to_le_bytes());
        let bodies: Vec<_> = objects.iter().map(|object| object.as_ref().get(HEADER_LEN..).unwrap_or(&[])).collect();
        self.pass(grid, &bodies, sums);
        Ok(reply)
    }

    fn pass(&self, grid: Grid, bodies: &[&[u8]], sums: &mut [u8]) {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            #[target_feature(enable = "avx2")]
            fn wide(request: &Request<'_>, grid: Grid, bodies: &[&[u8]], sums: &mut [u8]) {
                request.add_up(grid, bodies, sums);
            }
            // SAFETY: the processor has AVX2.
            #[allow(unsafe_code)]
            return unsafe { wide(self, grid, bodies, sums) };
        }
        self.add_up(grid, bodies, sums);
    }

    /// Each cell is read once, in stored order, and goes into one and a half sums on average.
    #[inline(always)]
    fn add_up(&self, grid: Grid, bodies: &[&[u8]], sums: &mut [u8]) {
        let buckets = self.buckets;
        let domain = domain(grid, self.buckets);
        let bits = domain.expand(self.keys);
        let mut cells = bodies.iter().flat_map(|body| body.chunks(grid.cell_len));
        for (line, turns) in buckets.all_turns(domain.0).enumerate() {
            let leaves = &bits[line / LEAF_BITS * buckets.count()..];
            let bit = 1 << (line % LEAF_BITS);
            for (column, cell) in (0..buckets.width).zip(&mut cells) {
                for (table, &turn) in turns.iter().enumerate() {
                    let bucket = buckets.bucket(table, column, turn);
                    if leaves[bucket] & bit != 0 {
                        xor(&mut sums[bucket * grid.cell_len..], cell);
                    }
                }
            }
        }
    }
}

/// A bucket has one place for each line.
pub(crate) fn domain(grid: Grid, buckets: Buckets) -> Domain {
    Domain(grid.cells.div_ceil(buckets.width))
}

#[inline(always)]
pub(crate) fn xor(sum: &mut [u8], cell: &[u8]) {
    for (sum, byte) in sum.iter_mut().zip(cell) {
        *sum ^= byte;
    }
}
