//! Words and sentences, and the arguments of the functions that read text.

use asterism_contract::arrow::array::{Array, AsArray};
use asterism_contract::{Argument, Batch, Declaration, Input, Result, TableContract, Task};
use unicode_normalization::UnicodeNormalization;
use unicode_segmentation::UnicodeSegmentation;

pub(crate) const WORDS: &str =
    "Words are cut as Unicode's rules say (UAX 29), and put in lower case and NFC.";

pub(crate) fn with_text_arguments(declaration: Declaration) -> Declaration {
    declaration
        .carries("the Accumulate columns")
        .argument(Argument::column("TextColumn", "The text.").required())
        .argument(Argument::columns("Accumulate", "Columns to copy to the output."))
}

#[derive(Clone, Copy)]
pub(crate) struct Texts(Input, usize);

impl Texts {
    pub(crate) fn negotiate(contract: &mut TableContract<'_>) -> Result<Self> {
        let (input, column) = (contract.first_input(), contract.argument::<String>("TextColumn")?);
        contract
            .argument::<Option<Vec<String>>>("Accumulate")?
            .iter()
            .flatten()
            .try_for_each(|name| contract.carry(name))?;
        Ok(Self(input, contract.read::<String>(input, &column)?))
    }

    /// Visits each row of a task, with its text.
    pub(crate) fn for_each(
        self,
        task: &mut Task,
        mut visit: impl FnMut(&mut Task, &Batch, usize, Option<&str>) -> Result<()>,
    ) -> Result<()> {
        while let Some(batch) = task.next_batch(self.0)? {
            let texts = batch.columns()[self.1].as_string_view();
            for row in batch.rows() {
                task.check_cancelled()?;
                visit(task, &batch, row, texts.is_valid(row).then(|| texts.value(row)))?;
            }
        }
        Ok(())
    }
}

/// In lower case, with its accents composed and its apostrophes straight.
pub(crate) fn plain(text: &str) -> String {
    text.to_lowercase().nfc().map(|c| if c == '\u{2019}' { '\'' } else { c }).collect()
}

/// Visits each word of `text`, made [`plain`].
#[inline]
pub(crate) fn for_each_word(text: &str, scratch: &mut String, mut visit: impl FnMut(&str)) {
    for word in text.unicode_words() {
        if word.bytes().all(|byte| byte.is_ascii() && !byte.is_ascii_uppercase()) {
            visit(word);
        } else if word.is_ascii() {
            word.clone_into(scratch);
            scratch.make_ascii_lowercase();
            visit(scratch);
        } else {
            visit(&plain(word));
        }
    }
}

/// A sentence ends at a line break, or at a space after `.`, `!` or `?`. Unicode's rules would not end
/// one before a small letter, and reviews are full of those.
pub(crate) fn sentences(text: &str) -> impl Iterator<Item = &str> {
    let mut is_closing = false;
    let is_end = move |c: char| {
        let ends = matches!(c, '\n' | '。' | '！' | '？') || is_closing && c.is_whitespace();
        is_closing =
            matches!(c, '.' | '!' | '?') || is_closing && matches!(c, '"' | '\'' | ')' | '”' | '’');
        ends
    };
    text.split_inclusive(is_end).map(str::trim).filter(|sentence| !sentence.is_empty())
}
