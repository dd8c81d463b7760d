//! The first pass over one file, whatever its format: every chunk in parallel, and the encoding.

use std::collections::BTreeMap;
use std::io::Read;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use asterism_error::{Error, Result, SqlState};
use encoding_rs::{Encoding, WINDOWS_1252};
use rayon::prelude::*;

use crate::chunk::{Chunk, Chunks};
use crate::options::ReadOptions;
use crate::source::{Reader, Source, io_error, open_text};

/// What a survey finds in any format. `T` is the evidence about a column.
pub(crate) struct FileSurvey<T> {
    pub(crate) columns: Vec<(String, T)>,
    pub(crate) rows: u64,
    pub(crate) notices: Vec<String>,
}

pub(crate) struct Surveyor<'a> {
    source: &'a dyn Source,
    /// The file's index among the table's.
    pub(crate) index: usize,
    pub(crate) options: &'a ReadOptions,
    pub(crate) encoding: Option<&'static Encoding>,
    cancelled: &'a AtomicBool,
    met_bad_utf8: AtomicBool,
}

impl<'a> Surveyor<'a> {
    pub(crate) fn new(
        source: &'a dyn Source,
        index: usize,
        options: &'a ReadOptions,
        cancelled: &'a AtomicBool,
    ) -> Self {
        Self {
            source,
            index,
            options,
            encoding: options.encoding,
            cancelled,
            met_bad_utf8: false.into(),
        }
    }

    pub(crate) fn name(&self) -> &'a str {
        self.source.name()
    }

    pub(crate) fn open(&self) -> Result<Reader> {
        open_text(self.source, self.encoding)
    }

    /// Runs `survey`, and again for Windows-1252 if the file turns out to have no UTF-8 in it.
    pub(crate) fn run<F, T>(
        &mut self,
        survey: impl Fn(&Self) -> Result<(F, FileSurvey<T>)>,
    ) -> Result<(F, FileSurvey<T>)> {
        let outcome = survey(self);
        if outcome.is_ok()
            || self.encoding.is_some()
            || !self.met_bad_utf8.load(Relaxed)
            || self.has_utf8_letters()?
        {
            return outcome;
        }
        self.encoding = Some(WINDOWS_1252);
        let (file, mut found) = survey(self)?;
        found.notices.push(format!(
            "'{}' is not UTF-8, and is read as Windows-1252. If it has another code page, set the option encoding.",
            self.name()
        ));
        Ok((file, found))
    }

    /// A file with both is UTF-8 with a fault, and any one code page would garble part of it.
    fn has_utf8_letters(&self) -> Result<bool> {
        let (mut reader, mut block) = (self.open()?, Vec::new());
        loop {
            self.check_cancelled()?;
            block.clear();
            let read = (&mut reader).take(1 << 20).read_to_end(&mut block);
            if read.map_err(|error| io_error(self.name(), &error))? == 0 {
                return Ok(false);
            }
            if block.utf8_chunks().any(|piece| !piece.valid().is_ascii()) {
                return Ok(true);
            }
        }
    }

    fn check_cancelled(&self) -> Result<()> {
        if self.cancelled.load(Relaxed) {
            return Err(Error::new(SqlState::CANCELLED, "the statement was cancelled"));
        }
        Ok(())
    }

    fn note_encoding(&self, chunk: &Chunk) {
        self.met_bad_utf8.fetch_or(chunk.text().is_err(), Relaxed);
    }

    /// Gives `absorb` what `examine` makes of each chunk, in order, up to the first error in the file.
    pub(crate) fn each_chunk<T: Send>(
        &self,
        chunks: Chunks,
        examine: impl Fn(&Chunk) -> Result<T> + Sync,
        absorb: impl FnMut(T) -> Result<()> + Send,
    ) -> Result<()> {
        let has_failed = AtomicBool::new(false);
        let examine = |chunk: Result<Chunk>| {
            let chunk = self.check_cancelled().and(chunk)?;
            examine(&chunk).inspect_err(|_| self.note_encoding(&chunk))
        };
        // The findings that are ahead of their turn, whose turn it is, and the outcome so far.
        let state = Mutex::new((BTreeMap::new(), 0, Ok(()), absorb));
        let chunks = chunks.take_while(|_| !has_failed.load(Relaxed)).enumerate().par_bridge();
        chunks.for_each(|(index, chunk)| {
            let found = examine(chunk);
            let (waiting, turn, outcome, absorb) =
                &mut *state.lock().unwrap_or_else(PoisonError::into_inner);
            waiting.insert(index, found);
            while let Some(found) = waiting.remove(turn).filter(|_| outcome.is_ok()) {
                (*outcome, *turn) = (found.and_then(&mut *absorb), *turn + 1);
            }
            has_failed.store(outcome.is_err(), Relaxed);
        });
        state.into_inner().unwrap_or_else(PoisonError::into_inner).2
    }
}
