//! The client's half: two requests for some cells, and the cells from the two replies.

use skyveil_index_format::Malformed;

use crate::buckets::Buckets;
use crate::request::{LATEST_LEN, domain, xor};
use crate::{Grid, Request, Subject};

/// What a client must remember until the replies come.
pub struct Batch {
    cell_len: usize,
    /// For each bucket, which of the wanted cells is read from it.
    owners: Vec<Option<usize>>,
}

/// What two replies say together. The cells are as trustworthy as the nodes, until they are decrypted.
#[derive(Debug, PartialEq, Eq)]
pub struct Opened {
    /// The newest snapshot that each node knows.
    pub latest: [u64; 2],
    /// The wanted cells, end to end.
    pub cells: Vec<u8>,
}

impl Batch {
    /// A request for each node, with room for `capacity` cells whatever is `wanted`. `random` must be unpredictable.
    ///
    /// # Panics
    /// Unless the wanted cells rise, lie in the grid, and are no more than a capacity that the grid allows.
    pub fn new(
        subject: Subject,
        grid: Grid,
        capacity: usize,
        wanted: &[usize],
        mut random: impl FnMut() -> u128,
    ) -> (Self, [Vec<u8>; 2]) {
        assert!(wanted.len() <= capacity && capacity <= grid.most_reads());
        assert!(wanted.is_sorted_by(|a, b| a < b) && wanted.last().unwrap_or(&0) < &grid.cells);
        let (buckets, owners) = loop {
            let buckets = Buckets { width: Buckets::width_for(capacity), salt: random() };
            if let Some(owners) = buckets.assign(wanted) {
                break (buckets, owners);
            }
        };
        let mut keys = [Vec::new(), Vec::new()];
        for owner in &owners {
            let line = owner.map(|read| wanted[read] / buckets.width);
            domain(grid, buckets).split(line, [random(), random()], &mut keys);
        }
        (Self { cell_len: grid.cell_len, owners }, keys.map(|keys| Request { subject, buckets, keys: &keys }.encode()))
    }

    /// The buckets that pad the batch must come out as zeros. If they went unchecked, a node could spoil one and learn
    /// from the client's silence that it was not needed.
    pub fn open(&self, replies: [&[u8]; 2]) -> Result<Opened, Malformed> {
        if replies.iter().any(|reply| reply.len() != LATEST_LEN + self.owners.len() * self.cell_len) {
            return Err(Malformed("one has the wrong length"));
        }
        let [(first, ones), (second, others)] = replies.map(|reply| reply.split_first_chunk().expect("it is longer"));
        let mut cells = vec![0; self.owners.iter().flatten().count() * self.cell_len];
        let mut agree = true;
        for (owner, (one, other)) in
            self.owners.iter().zip(ones.chunks(self.cell_len).zip(others.chunks(self.cell_len)))
        {
            match owner {
                Some(read) => [one, other].into_iter().for_each(|sum| xor(&mut cells[read * self.cell_len..], sum)),
                None => agree &= one == other,
            }
        }
        let latest = [*first, *second].map(u64::from_le_bytes);
        if agree { Ok(Opened { latest, cells }) } else { Err(Malformed("they differ where they must be equal")) }
    }
}

#[cfg(test)]
mod tests {
    use rand::seq::index::sample;
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::Region;

    const SUBJECT: Subject = Subject { snapshot: 3, hash: [7; 16], region: Region::Leaves };

    #[test]
    fn any_cells_of_any_objects_come_back_and_the_requests_have_one_length() {
        let mut random = ChaCha8Rng::seed_from_u64(4);
        for _ in 0..200 {
            let cell_len = random.random_range(16..300);
            let most = 1 << random.random_range(4..18);
            let object = |_| (0..random.random_range(11..most)).map(|_| random.random()).collect();
            let objects: Vec<Vec<u8>> = (0..3).map(object).collect();
            let padded = |cell: &[u8]| [cell, &vec![0; cell_len - cell.len()]].concat();
            let cells: Vec<_> = objects.iter().flat_map(|object| object[10..].chunks(cell_len).map(padded)).collect();
            let grid = Grid { cells: cells.len(), cell_len };
            let capacity = 1 << random.random_range(0..=10);
            let count = random.random_range(0..=grid.cells.min(capacity));
            let mut wanted = sample(&mut random, grid.cells, count).into_vec();
            wanted.sort_unstable();

            let (batch, requests) = Batch::new(SUBJECT, grid, capacity, &wanted, || random.random());
            let (_, idle) = Batch::new(SUBJECT, grid, capacity, &[], || random.random());
            assert!(requests.iter().chain(&idle).all(|request| request.len() == idle[0].len()));
            let answer = |node: usize| Request::decode(&requests[node])?.answer(grid, &objects, node as u64);
            let expected = wanted.iter().flat_map(|&cell| cells[cell].clone()).collect();
            let opened = batch.open([&answer(0).unwrap(), &answer(1).unwrap()]);
            assert_eq!(opened, Ok(Opened { latest: [0, 1], cells: expected }));
        }
    }

    #[test]
    fn a_changed_byte_of_a_reply_is_refused_or_changes_a_wanted_cell() {
        let mut random = ChaCha8Rng::seed_from_u64(5);
        let grid = Grid { cells: 50, cell_len: 16 };
        let (batch, requests) = Batch::new(SUBJECT, grid, 4, &[3, 40], || random.random());
        let object: Vec<u8> = (0..810).map(|_| random.random()).collect();
        let [first, second] = requests.map(|body| Request::decode(&body).unwrap().answer(grid, &[&object], 3).unwrap());
        let honest = batch.open([&first, &second]);
        for at in 0..second.len() {
            let mut changed = second.clone();
            changed[at] ^= 1;
            assert!(honest.is_ok() && batch.open([&first, &changed]) != honest, "byte {at}");
            assert!(batch.open([&first, &second[..at]]).is_err());
        }
    }
}
