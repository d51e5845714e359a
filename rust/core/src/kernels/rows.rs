//! Every point of a search in one flat row-major table. Population, archive and trials hold row
//! numbers, so survival moves no coordinates, and freed rows are used again.

use std::ops::{Index, IndexMut};

use rayon::ThreadPool;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Row(pub u32);

impl Row {
    #[inline(always)]
    pub fn span(self, width: usize) -> std::ops::Range<usize> {
        let start = self.0 as usize * width;
        start..start + width
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Rows {
    pub width: usize,
    pub data: Vec<f64>,
    pub free: Vec<Row>,
}

impl Rows {
    pub fn new(width: usize) -> Self {
        Self { width, data: Vec::new(), free: Vec::new() }
    }

    /// A row whose contents the caller must overwrite.
    #[inline]
    pub fn claim(&mut self) -> Row {
        self.free.pop().unwrap_or_else(|| {
            let start = self.data.len();
            self.data.resize(start + self.width, 0.0);
            Row((start / self.width) as u32)
        })
    }

    #[inline]
    pub fn release(&mut self, row: Row) {
        self.free.push(row);
    }

    pub fn insert(&mut self, point: &[f64]) -> Row {
        let row = self.claim();
        self[row].copy_from_slice(point);
        row
    }

    pub fn duplicate(&mut self, source: Row) -> Row {
        let row = self.claim();
        self.data.copy_within(source.span(self.width), row.span(self.width).start);
        row
    }

    /// Copies each point into its own row, on several threads.
    pub fn fill_in_parallel(&mut self, pool: &ThreadPool, rows: &[Row], points: &[f64]) {
        let mut all: Vec<_> = self.data.chunks_exact_mut(self.width).map(Some).collect();
        let chosen: Vec<_> = rows.iter().filter_map(|row| all[row.0 as usize].take()).collect();
        let pairs = chosen.into_iter().zip(points.chunks_exact(self.width));
        crate::threads::for_each(Some(pool), pairs, |(row, point)| row.copy_from_slice(point));
    }

    /// Frees every row but these.
    pub fn keep_only(&mut self, mut held: Vec<Row>) {
        held.sort_unstable();
        let all = (0..self.data.len() / self.width.max(1)).map(|index| Row(index as u32));
        self.free = all.filter(|row| held.binary_search(row).is_err()).collect();
    }

    /// Whether the table has this width, and each row is either free or held, once.
    pub fn is_shared_out(&self, width: usize, mut held: Vec<Row>) -> bool {
        held.extend(&self.free);
        held.sort_unstable();
        self.width == width
            && self.data.len() == held.len() * width
            && self.data.iter().all(|v| v.is_finite())
            && held.iter().enumerate().all(|(index, row)| row.0 as usize == index)
    }
}

impl Index<Row> for Rows {
    type Output = [f64];

    #[inline(always)]
    fn index(&self, row: Row) -> &[f64] {
        &self.data[row.span(self.width)]
    }
}

impl IndexMut<Row> for Rows {
    #[inline(always)]
    fn index_mut(&mut self, row: Row) -> &mut [f64] {
        &mut self.data[row.span(self.width)]
    }
}
