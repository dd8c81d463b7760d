//! Tokenize: a row for each word of a text, or for each run of words. One pass, by Unicode's rules (UAX 29).

use std::collections::VecDeque;

use asterism_contract::*;

use crate::parts::words::{Texts, WORDS, for_each_word, with_text_arguments};

pub(crate) struct Tokenize;

impl TableFunction for Tokenize {
    fn declaration(&self) -> Declaration {
        with_text_arguments(Declaration::for_rows("Tokenize", "Cuts text into words."))
            .description(&format!("{WORDS} A NULL text gives no rows."))
            .argument(
                Argument::integer("NGrams", 1..=100, "How many words each token has.").default("1"),
            )
            .result::<String>("token", "Its words, with spaces between them.")
            .result::<i64>("position", "The number of its first word in the text, from 1.")
            .example("SELECT * FROM Tokenize(ON reviews TextColumn('review') Accumulate('caller'))")
    }

    fn negotiate(&self, contract: &mut TableContract<'_>) -> Result<TableProgram> {
        let (texts, length) =
            (Texts::negotiate(contract)?, contract.argument::<u32>("NGrams")? as usize);
        Ok(TableProgram::new(move |task| {
            // The last words, each with a space after it, and their lengths.
            let (mut scratch, mut run, mut lengths) =
                (String::new(), String::new(), VecDeque::new());
            texts.for_each(task, |task, batch, row, text| {
                let (mut position, mut outcome) = (0_i64, Ok(()));
                run.clear();
                lengths.clear();
                for_each_word(text.unwrap_or_default(), &mut scratch, |word| {
                    run.extend([word, " "]);
                    lengths.push_back(word.len() + 1);
                    if lengths.len() == length && outcome.is_ok() {
                        position += 1;
                        outcome =
                            task.emit_for(batch, row, (run[..run.len() - 1].to_owned(), position));
                        run.drain(..lengths.pop_front().unwrap_or(0));
                    }
                });
                outcome
            })
        }))
    }
}
