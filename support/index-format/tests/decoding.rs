//! What the decoders that need no key refuse, and for what reason.

use skyveil_index_format::corners::Head;
use skyveil_index_format::frame::{self, Kind};
use skyveil_index_format::{Envelope, Error, Order, Scheme};

/// A head of two points with empty leaves, whose lists in the query's orthant have these bounds in one column of the
/// directory: 0 for the corners in the head, and 1 for the tails.
fn survivors(column: usize, bounds: [u32; 4]) -> Option<usize> {
    let order = Order::new(Scheme::Mope, &[400, 400]);
    let mut directory = [[0; 2]; 2 * 4 + 1];
    // The query is on both sites, and so in the last of each point's four orthants.
    [3, 4, 7, 8].into_iter().zip(bounds).for_each(|(list, bound)| directory[list][column] = bound);
    let directory: Vec<u8> = directory.as_flattened().iter().flat_map(|bound| bound.to_le_bytes()).collect();
    let sites = [0; 16];
    let firsts = [0; 16];
    let leaf_len = [0; 4];
    let bytes = [&sites[..], &directory, &firsts, &leaf_len].concat();
    Some(Head::new(&order, &bytes, 2).unwrap().survivors(&[0; 8]).ok()?.len())
}

#[test]
fn a_head_whose_points_share_their_lists_is_refused() {
    for column in [0, 1] {
        assert_eq!(survivors(column, [0, 8, 8, 16]), Some(2));
        assert_eq!(survivors(column, [0, 16, 0, 16]), None);
    }
}

#[test]
fn a_manifest_of_a_higher_version_is_newer_whatever_else_it_holds() {
    let ours = Envelope::close([frame::header(Kind::Manifest), vec![7; 40]].concat()).to_vec();
    let later = [&ours[..8], &[99, 0], &ours[10..]].concat();
    let with_another_letter = [&later[..7], b"X", &later[8..]].concat();
    for bytes in [later[..10].to_vec(), Envelope::close(later.clone()).to_vec(), with_another_letter, later] {
        let error = Envelope::decode(bytes.into(), "it").unwrap_err();
        assert!(matches!(error, Error::Newer { version: 99, .. }), "{error}");
    }
}
