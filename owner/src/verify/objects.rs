//! Reading every object, opening every sealed part of it, and walking all views. Only inner pages are held.

use std::collections::HashMap;

use rayon::prelude::*;
use skyveil_crypto::TAG_LEN;
use skyveil_dataset::{Pack, Stored};
use skyveil_index_format::{Malformed, Object, PageKind, Place, RunId, Shelf, snapshot_name};
use skyveil_job::Error;
use skyveil_store::{self as store, block_on};
use skyveil_views::{Check, Key};

pub(super) fn check_objects(stored @ Stored { store, snapshot }: Stored<'_>) -> Result<(), Error> {
    let manifest = snapshot.manifest();
    let misfit = |why: Malformed| Error::from(why.of(snapshot_name(manifest.number)));
    let (inner, others): (Vec<(Place, &Object)>, Vec<_>) = (manifest.places().zip(manifest.objects()))
        .partition(|(place, _)| matches!(place, Place::Pages { kind: PageKind::Inner, .. }));
    let open_inner = |&(place, object): &(Place, &Object)| {
        let Place::Pages { run, kind, index } = place else { unreachable!("it was just chosen") };
        Ok(((run, index), snapshot.open_pages(run, kind, index, &block_on(store.read_object(object))?)?))
    };
    let mut pages = HashMap::new();
    let mut faults = Vec::new();
    for opened in inner.par_iter().map(open_inner).collect::<Vec<Result<_, store::Error>>>() {
        pages.extend(opened.map_err(|fault| faults.push(fault)));
    }

    let pages = &pages;
    let begin = |run: RunId| {
        let own = snapshot.catalog.run(run);
        let shelves = manifest.run(run).views.as_ref()?;
        let page = move |position: u32| {
            let object: &Vec<u8> = pages.get(&(run, shelves.inner.locate(position).0))?;
            object.chunks(plain_len(&shelves.inner)).nth((position % shelves.inner.per_object) as usize)
        };
        Some(Check::new(own.trees.as_ref()?, &own.columns, page).map(|check| (check, &shelves.leaves)))
    };
    let checks: Vec<_> = stored.runs().map(begin).collect();
    let check_of = |run: RunId| checks[run.index()].as_ref()?.as_ref().ok();

    // A fault of the object itself, or else what it shows to be wrong with the snapshot.
    let open = |&(place, object): &(Place, &Object)| -> Result<Result<(), Error>, store::Error> {
        let bytes = block_on(store.read_object(object))?;
        Ok(match place {
            Place::Shard(shard) => Ok(snapshot.open_shard(shard, &bytes, |_, _, _| {})?),
            Place::Pack(run, id) => {
                let entries = entries(stored, &Pack { run, id, records: snapshot.open_pack(run, id, bytes)? });
                entries.map(|entries| {
                    check_of(run)
                        .into_iter()
                        .zip([entries])
                        .for_each(|((check, _), own)| check.rows_call_for(own.into_iter()))
                })
            }
            Place::Pages { run, kind, index } => {
                let leaves = snapshot.open_pages(run, kind, index, &bytes)?;
                check_of(run).map_or(Ok(()), |(check, shelf)| {
                    let mut leaves = (index * shelf.per_object..).zip(leaves.chunks(plain_len(shelf)));
                    leaves.try_for_each(|(position, leaf)| check.leaf(position, leaf)).map_err(misfit)
                })
            }
        })
    };
    let outcomes: Vec<_> = others.par_iter().map(open).collect();
    let outcomes: Vec<_> =
        outcomes.into_iter().filter_map(|own| own.map_err(|fault| faults.push(fault)).ok()).collect();
    if !faults.is_empty() {
        return Err(Error::Faulty { snapshot: manifest.number, faults });
    }
    outcomes.into_iter().collect::<Result<(), Error>>()?;
    checks.into_iter().flatten().try_for_each(|check| check?.0.finish()).map_err(misfit)
}

fn plain_len(shelf: &Shelf) -> usize {
    shelf.page_len as usize - TAG_LEN
}

/// The slot and the keys of each entry that a pack's rows call for in a view.
fn entries(stored: Stored<'_>, pack: &Pack) -> Result<Vec<(skyveil_index_format::Slot, Vec<Key>)>, Error> {
    let indexed = stored.snapshot.catalog.columns.len();
    let mut entries = Vec::new();
    stored.each_record(pack, |slot, record| {
        record.each_row(|row| entries.push((slot, [&record.head.keys[..indexed], &row.filters].concat())))
    })?;
    entries.sort_unstable();
    entries.dedup();
    Ok(entries)
}
