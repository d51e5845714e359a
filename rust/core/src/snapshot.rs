//! The whole state of an optimizer as bytes. `docs/formats.md` describes the format.
//!
//! The names of the state's fields are the format. Renaming or removing one, or adding one without
//! a default, needs a new version and a migration from the old.

use std::io::Write;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::{Error, Optimizer, Result};

const MAGIC: &[u8; 8] = b"\x89DIFFERO";
const VERSION: u32 = 1;
/// Magic, version, and the payload's length.
const HEADER: usize = 20;

impl Optimizer {
    /// The whole state, with pending trials and the random streams.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = [&MAGIC[..], &VERSION.to_le_bytes(), &[0; 8]].concat();
        rmp_serde::encode::write_named(&mut bytes, self).expect("the state is plain data");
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
    let optimizer: Optimizer = serde::Deserialize::deserialize(&mut reader)
        .map_err(|error| invalid!("it is damaged: {error}"))?;
    ensure!(optimizer.is_consistent(), "it is damaged: its parts do not fit together");
    Ok(optimizer)
}
