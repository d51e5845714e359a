//! What a refused call returns.

use std::fmt;

/// Why a call was refused. The optimizer is as it was before the call.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// An argument or setting is wrong, or past a limit. The text names it.
    Invalid(String),
    /// The bytes are not a snapshot that this version can read. The text says why.
    Snapshot(String),
}

/// The result of a call that may be refused.
pub type Result<T> = std::result::Result<T, Error>;

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Invalid(text) => f.write_str(text),
            Self::Snapshot(text) => write!(f, "cannot load the snapshot: {text}"),
        }
    }
}

impl std::error::Error for Error {}

impl Error {
    /// Names the thing that the error is about.
    pub(crate) fn about(self, subject: impl fmt::Display) -> Self {
        Self::Invalid(format!("{subject}: {self}"))
    }
}

macro_rules! invalid {
    ($($message:tt)+) => { $crate::Error::Invalid(format!($($message)+)) };
}

macro_rules! ensure {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err(invalid!($($message)+));
        }
    };
}
