//! The whole state of an optimizer as bytes. `docs/formats.md` describes the format.
//!
//! This file has the frame. Each format version has types of its own, which never change once
//! they are released, and a conversion to the live ones.

#[macro_use]
mod mirror;
mod auto;
mod common;
mod several;
mod v1;
mod v2;

use std::io::Write;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

use serde::{Serialize, de::DeserializeOwned};

use crate::{Error, Optimizer, Result};

const MAGIC: &[u8; 8] = b"\x89DIFFERO";
const VERSION: u32 = 2;
/// Magic, version, and the payload's length.
const HEADER: usize = 20;

impl Optimizer {
    /// The whole state, with pending trials and the random streams.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = [&MAGIC[..], &VERSION.to_le_bytes(), &[0; 8]].concat();
        encode(&v2::Run::of(self), &mut bytes);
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
    let payload = &bytes[HEADER..end];
    let optimizer = match version {
        1 => decode::<v1::Run>(payload)?.into_optimizer(),
        2 => decode::<v2::Run>(payload)?.into_optimizer(),
        _ => None,
    };
    optimizer
        .and_then(with_current_columns)
        .filter(Optimizer::is_consistent)
        .ok_or_else(|| invalid!("it is damaged: its parts do not fit together"))
}

fn with_current_columns(optimizer: Optimizer) -> Option<Optimizer> {
    let has_front = !optimizer.options.objectives.is_empty();
    let history = optimizer.history.widened(&optimizer.search.get().strategies(), has_front)?;
    Some(Optimizer { history, ..optimizer })
}

/// MessagePack, with named fields.
fn encode(value: &impl Serialize, bytes: &mut Vec<u8>) {
    let mut writer = rmp_serde::Serializer::new(bytes).with_struct_map();
    value.serialize(&mut writer).expect("the state is plain data");
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let mut reader = rmp_serde::Deserializer::from_read_ref(bytes);
    reader.set_max_depth(32);
    T::deserialize(&mut reader)
        .map_err(|error| invalid!("a newer differo may have written it, or it is damaged: {error}"))
}
