//! Declares a setting's name, type, default and range in one place.

use crate::Result;

/// The values that a setting may take, and how an error describes them.
pub(crate) struct Range(fn(f64) -> bool, &'static str);

pub(crate) const UNIT: Range = Range(|v| (0.0..=1.0).contains(&v), "from 0 to 1");
pub(crate) const SHARE: Range = Range(|v| v > 0.0 && v <= 1.0, "above 0 and at most 1");
pub(crate) const SCALE: Range = Range(|v| v > 0.0 && v <= 2.0, "above 0 and at most 2");
pub(crate) const RATE: Range = Range(|v| (0.0..=100.0).contains(&v), "from 0 to 100");
pub(crate) const COUNT: Range = Range(|v| (1.0..=1e6).contains(&v), "from 1 to 1,000,000");
pub(crate) const SIZE: Range = Range(|v| (4.0..=1e7).contains(&v), "from 4 to 10,000,000");

pub(crate) trait Bounded {
    fn within(&self, name: &str, range: &Range) -> Result<()>;
}

impl Bounded for f64 {
    fn within(&self, name: &str, range: &Range) -> Result<()> {
        ensure!(range.0(*self), "{name} must be {}, got {self}", range.1);
        Ok(())
    }
}

impl Bounded for usize {
    fn within(&self, name: &str, range: &Range) -> Result<()> {
        (*self as f64).within(name, range)
    }
}

impl<T: Bounded> Bounded for Option<T> {
    fn within(&self, name: &str, range: &Range) -> Result<()> {
        self.iter().try_for_each(|value| value.within(name, range))
    }
}

impl Bounded for (f64, f64) {
    fn within(&self, name: &str, range: &Range) -> Result<()> {
        self.0.within(name, range).and(self.1.within(name, range))
    }
}

/// A settings struct whose fields read `name: type = default => RANGE`.
macro_rules! settings {
    (
        $(#[$about:meta])*
        $name:ident {
            $($(#[$meta:meta])* $field:ident: $type:ty = $default:expr $(=> $range:ident)?,)*
        }
    ) => {
        $(#[$about])*
        #[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
        #[serde(default)]
        #[non_exhaustive]
        pub struct $name {
            $($(#[$meta])* pub $field: $type,)*
        }

        impl Default for $name {
            fn default() -> Self {
                Self { $($field: $default,)* }
            }
        }

        impl $name {
            pub(crate) fn check_ranges(&self) -> $crate::Result<()> {
                use $crate::settings::Bounded;
                $($(self.$field.within(stringify!($field), &$crate::settings::$range)?;)?)*
                Ok(())
            }
        }
    };
}
