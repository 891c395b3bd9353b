//! Every decoder, behind one signature. The property tests beside this folder and the targets in `fuzz/` share it.
//!
//! A body gives its input the checksum or seal that guards the decoder, so that the decoder itself is reached, and then
//! uses what was decoded as a node or a client would. A panic is a failure.

mod private;
pub(crate) mod public;
mod sealed;
mod state;
mod views;

pub(crate) struct Decoder {
    pub(crate) name: &'static str,
    /// Inputs that it accepts.
    pub(crate) samples: fn() -> &'static [Vec<u8>],
    /// `None` if the input is refused.
    pub(crate) decode: fn(&[u8]) -> Option<()>,
}

macro_rules! decoders {
    ($($module:ident::$decode:ident from $samples:ident),+ $(,)?) => {
        [$(Decoder {
            name: stringify!($decode),
            samples: || {
                static SAMPLES: std::sync::LazyLock<Vec<Vec<u8>>> = std::sync::LazyLock::new($module::$samples);
                &SAMPLES
            },
            decode: $module::$decode,
        }),+]
    };
}

pub(crate) const DECODERS: [Decoder; 15] = decoders![
    public::manifest from manifests,
    public::page from pages,
    public::corners from heads,
    public::directory from directories,
    public::wire from messages,
    private::private_request from requests,
    private::private_reply from replies,
    sealed::leaf from leaves,
    sealed::mapping from mappings,
    sealed::record from records,
    sealed::catalog from catalogs,
    sealed::key_file from key_files,
    state::state_file from state_files,
    views::chunk from chunks,
    views::view_page from view_pages,
];

impl Decoder {
    /// A sample after edits. The script's first byte chooses the sample, and each four after it make one edit.
    pub(crate) fn edited(&self, script: &[u8]) -> Vec<u8> {
        let samples = (self.samples)();
        let (&choice, edits) = script.split_first().unwrap_or((&0, &[]));
        let mut bytes = samples[usize::from(choice) % samples.len()].clone();
        for &[how, low, high, value] in edits.as_chunks().0 {
            let Some(at) = usize::from(u16::from_le_bytes([low, high])).checked_rem(bytes.len()) else { break };
            match how % 8 {
                0 => bytes.truncate(at),
                1 => bytes.insert(at, value),
                2 => drop(bytes.remove(at)),
                3 => bytes[at] = value,
                // The largest numbers, of a fixed width and of a variable one.
                4 => bytes.iter_mut().skip(at).take(4).for_each(|byte| *byte = 0xff),
                5 => drop(bytes.splice(at..=at, std::iter::repeat_n(0xff, usize::from(value % 19)).chain([1]))),
                _ => bytes[at] ^= 1 << (value % 8),
            }
        }
        bytes
    }

    /// Takes `input` both as the bytes to decode and as a script of edits, so a fuzzer needs no corpus to start from.
    pub(crate) fn exercise(&self, input: &[u8]) {
        (self.decode)(input);
        (self.decode)(&self.edited(input));
    }
}

/// Splits off the first byte of an input, which chooses what a decoder is told about the table.
fn choose<'a, 'b, T>(options: &'a [T], input: &'b [u8]) -> Option<(&'a T, &'b [u8])> {
    let (&choice, rest) = input.split_first()?;
    Some((&options[usize::from(choice) % options.len()], rest))
}

/// One sample for each option of [`choose`].
fn for_each<T>(options: &[T], put: impl Fn(&T, &mut Vec<u8>)) -> Vec<Vec<u8>> {
    let sample = |(choice, option)| {
        let mut bytes = Vec::new();
        put(option, &mut bytes);
        [vec![choice], bytes].concat()
    };
    (0..).zip(options).map(sample).collect()
}
