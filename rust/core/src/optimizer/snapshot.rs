//! The whole state of an optimizer as bytes. `docs/formats.md` describes the format.
//!
//! The names of the state's fields are the format. Renaming or removing one, or adding one without
//! a default, needs a new version and a migration from the old. So does a change to what stored
//! numbers mean: an enum's variants, `Axis::encode`, `Seen::key`, the history's columns, or the order
//! of the quadratic's terms.

use std::collections::VecDeque;
use std::io::Write;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

use serde::{Deserialize, Serialize};

use super::{Best, History, Ledger, Optimizer, Options, Search, Seen, State, Stop, options};
use crate::{Error, Result};

const MAGIC: &[u8; 8] = b"\x89DIFFERO";
const VERSION: u32 = 1;
/// Magic, version, and the payload's length.
const HEADER: usize = 20;

/// The payload. `Optimizer` itself has no serde traits, which would be a way round the checks.
#[derive(Serialize, Deserialize)]
#[serde(remote = "Optimizer")]
struct Payload {
    options: Options,
    search: Search,
    state: State,
    ledger: Ledger,
    starts: VecDeque<Vec<f64>>,
    seen: Option<Seen>,
    history: History,
    best: Option<Best>,
    told: u64,
    failures: u64,
    improved_at: Option<u64>,
    stopped: Option<Stop>,
}

impl Optimizer {
    /// The whole state, with pending trials and the random streams.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = [&MAGIC[..], &VERSION.to_le_bytes(), &[0; 8]].concat();
        let mut writer = rmp_serde::Serializer::new(&mut bytes).with_struct_map();
        Payload::serialize(self, &mut writer).expect("the state is plain data");
        let length = (bytes.len() - HEADER) as u64;
        bytes[12..HEADER].copy_from_slice(&length.to_le_bytes());
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    /// Refuses bytes that are damaged or from a newer format, with the reason. Runs no code of theirs.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        read(bytes).map_err(|error| Error::Snapshot(error.to_string()))
    }

    /// Writes a snapshot to a temporary file, syncs it and renames it, so that `path` always holds
    /// a whole one.
    pub fn save(&self, path: impl AsRef<Path>) -> std::io::Result<()> {
        static SAVES: AtomicU64 = AtomicU64::new(0);
        let path = path.as_ref();
        let count = SAVES.fetch_add(1, Ordering::Relaxed);
        let temporary = path.with_file_name(format!(".differo-{}-{count}.tmp", std::process::id()));
        let written = std::fs::File::create(&temporary).and_then(|mut file| {
            file.write_all(&self.to_bytes())?;
            file.sync_all()?;
            drop(file);
            std::fs::rename(&temporary, path)
        });
        if written.is_err() {
            _ = std::fs::remove_file(&temporary);
        }
        written?;
        // Makes the rename durable, where the platform can sync a folder.
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
        _ = std::fs::File::open(folder.unwrap_or(Path::new(".")))
            .and_then(|folder| folder.sync_all());
        Ok(())
    }

    /// Whether a state that was read from bytes fits together.
    fn is_consistent(&self) -> bool {
        let (search, dimension) = (&self.search, self.space().dimension());
        let mut held = search.held_rows();
        held.extend(self.state.get().held_rows());
        held.extend(self.ledger.pending().chain(&self.ledger.buffer).map(|trial| trial.entry.row));
        let points = self
            .starts
            .iter()
            .chain(self.ledger.exact.values())
            .chain(self.ledger.cancelled.values());
        self.options.check().is_ok()
            && self.history.fits(&self.state.get().strategies(search))
            && search.parts.check().is_ok()
            && !search.parts.controls.is_empty()
            && options::check_size("", search.parts.sizes.first.max(search.floor), dimension)
                .is_ok()
            && search.rows.is_shared_out(dimension, held)
            && search
                .population
                .ranked
                .iter()
                .all(|&slot| (slot as usize) < search.population.len())
            && self.ledger.pending().count() == self.ledger.pending_count()
            && points
                .chain(self.best.as_ref().map(|best| &best.x))
                .all(|point| point.len() == dimension)
            && search.used.checked_add(self.ledger.buffer.len() as u64) == Some(self.told)
    }
}

fn read(bytes: &[u8]) -> Result<Optimizer> {
    ensure!(bytes.iter().zip(MAGIC).all(|(a, b)| a == b), "this is not a differo snapshot");
    ensure!(bytes.len() >= HEADER + 4, "it is truncated: only {} bytes", bytes.len());
    let number = |range: std::ops::Range<usize>| {
        bytes[range].iter().rev().fold(0, |n, &b| n << 8 | u64::from(b))
    };
    let (version, length, end) = (number(8..12), number(12..HEADER), bytes.len() - 4);
    ensure!(
        version <= u64::from(VERSION),
        "its format version {version} is newer than this differo's {VERSION}: upgrade differo"
    );
    let present = (end - HEADER) as u64;
    ensure!(present >= length, "it is truncated: {present} of {length} bytes are there");
    ensure!(
        present == length && u64::from(crc32fast::hash(&bytes[..end])) == number(end..bytes.len()),
        "it is damaged: the checksum does not match"
    );
    let mut reader = rmp_serde::Deserializer::from_read_ref(&bytes[HEADER..end]);
    reader.set_max_depth(32);
    let optimizer = Payload::deserialize(&mut reader).map_err(|error| {
        invalid!("a newer differo may have written it, or it is damaged: {error}")
    })?;
    ensure!(optimizer.is_consistent(), "it is damaged: its parts do not fit together");
    Ok(optimizer)
}
