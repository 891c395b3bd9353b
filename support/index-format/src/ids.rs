//! The numbers by which a snapshot's parts are found. Each is stored and sent as a plain number.

use serde::{Deserialize, Serialize};

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident),+ $(,)?) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[serde(transparent)]
        pub struct $name(pub u32);

        impl $name {
            /// Its place in a list of all of its kind.
            #[inline]
            pub fn index(self) -> usize {
                self.0 as usize
            }

            /// All of its kind, from the first on, to be zipped with such a list.
            pub fn all() -> impl Iterator<Item = Self> + Clone {
                (0..).map(Self)
            }
        }
    )+};
}

ids! {
    /// The place of one record, which holds all rows of one point. A point keeps its slot until a full build.
    Slot,
    /// A pack: an object with the records of neighbouring slots.
    PackId,
    /// A block: a part of the precomputed index that is encrypted and searched on its own.
    BlockId,
    /// A shard: an object with one or more blocks.
    ShardId,
    /// A run: some of the table's rows, with an index of their own.
    RunId,
    /// An object, counted through all of a snapshot's.
    ObjectNumber,
}

impl RunId {
    /// The run of the last full build. It is the only one that tiles or corners index.
    pub const MAIN: Self = Self(0);
}
