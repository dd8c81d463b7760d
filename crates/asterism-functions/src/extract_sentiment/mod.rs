//! ExtractSentiment: sums the scores that a lexicon gives to the words of a text, in one pass.
//! The default lexicon is VADER's (Hutto and Gilbert, 2014).

mod lexicon;

use std::fmt::Write;
use std::sync::Arc;

use asterism_contract::*;

use crate::parts::words::{Texts, WORDS, for_each_word, sentences, with_text_arguments};
use lexicon::{DEFAULT_FILE, Lexicon, Meaning, NEGATORS};

/// How many words after it a negator flips.
const REACH: u32 = 2;
/// A sum this small beside its terms is a tie, and not zero only by rounding.
const TIE: f64 = 1e-12;

pub(crate) struct ExtractSentiment;

impl TableFunction for ExtractSentiment {
    fn declaration(&self) -> Declaration {
        with_text_arguments(Declaration::for_rows("ExtractSentiment", "Scores text as positive or negative, by its words."))
            .description(&format!(
                "{WORDS} A negator flips the score of a word at most two words after it in the same sentence. The \
                 negators are {}, and any word that ends in n't. A NULL text gives NULL results, or no sentences.\n\n\
                 The default lexicon, `{DEFAULT_FILE}`, is VADER's, for English, with scores from -4 to 4 (C.J. Hutto and \
                 Eric Gilbert, ICWSM 2014, MIT licence). An [installed](writing-functions.md#installed-files) one has a line \
                 for each word: the word, then a tab, a comma or a space, then its score.",
                NEGATORS.join(", ")
            ))
            .input(ExtraInput::dimension("dict", "A word and its score. It is the whole lexicon or, with `Model`, amends that."))
            .argument(Argument::choice("Level", &["DOCUMENT", "SENTENCE"], "What gets a row.").default("DOCUMENT"))
            .argument(Argument::text("Model", "`'dictionary'`, or `'dictionary:name'` for an installed file."))
            .result::<i32>("out_polarity", "The sign of `opinion_sum`: -1, 0 or 1.")
            .result::<i32>("out_strength", "0 if it is neutral, 2 if one side has over twice the other's score, and otherwise 1.")
            .result::<f64>("opinion_sum", "The sum of the scores.")
            .result::<i64>("word_count", "How many words there are.")
            .result::<String>("out_sentiment_words", "Each word that counted, with its score.")
            .result::<String>("out_content", "The sentence. Only with `Level('SENTENCE')`.")
            .example("SELECT * FROM ExtractSentiment(ON reviews TextColumn('review') Accumulate('caller'))")
    }

    fn negotiate(&self, contract: &mut TableContract<'_>) -> Result<TableProgram> {
        let (texts, by_sentence) =
            (Texts::negotiate(contract)?, contract.argument::<String>("Level")? == "SENTENCE");
        if !by_sentence {
            contract.omit_result("out_content");
        }
        let dictionary = contract
            .input("dict")?
            .map(|input| Lexicon::negotiate_rows(contract, input))
            .transpose()?;
        let model = if dictionary.is_none() || contract.has("Model") {
            Lexicon::of_model(contract)?
        } else {
            Arc::default()
        };
        Ok(TableProgram::new(move |task| {
            let (mut lexicon, mut room, mut scratch) =
                (Arc::clone(&model), task.reservation(), String::new());
            if let Some(dictionary) = dictionary {
                Arc::make_mut(&mut lexicon).amend(dictionary, task, &mut room)?;
            }
            texts.for_each(task, |task, batch, row, text| {
                let mut sentences = sentences(text.unwrap_or_default());
                if !by_sentence {
                    return task.emit_for(
                        batch,
                        row,
                        text.map(|_| judge(sentences, &lexicon, &mut scratch)).unwrap_or_default(),
                    );
                }
                sentences.try_for_each(|sentence| {
                    let opinion = judge([sentence].into_iter(), &lexicon, &mut scratch);
                    if opinion.3 == Some(0) {
                        Ok(())
                    } else {
                        task.emit_for(batch, row, (opinion, sentence.to_owned()))
                    }
                })
            })
        }))
    }
}

type Opinion = (Option<i32>, Option<i32>, Option<f64>, Option<i64>, Option<String>);

fn judge<'a>(
    sentences: impl Iterator<Item = &'a str>,
    lexicon: &Lexicon,
    scratch: &mut String,
) -> Opinion {
    let (mut positive, mut negative, mut count, mut counted) = (0.0, 0.0, 0, String::new());
    for sentence in sentences {
        let mut negated = 0_u32;
        for_each_word(sentence, scratch, |word| {
            let is_negated = negated > 0;
            (negated, count) = (negated.saturating_sub(1), count + 1);
            match lexicon.get(word) {
                Some(Meaning::Negator) => negated = REACH,
                Some(Meaning::Score(score)) => {
                    let score = if is_negated { -score } else { score };
                    *(if score > 0.0 { &mut positive } else { &mut negative }) += score.abs();
                    let _ = write!(
                        counted,
                        "{}{word} {score}",
                        if counted.is_empty() { "" } else { ", " }
                    );
                }
                None => {}
            }
        });
    }
    let (greater, lesser): (f64, f64) =
        (f64::max(positive, negative), f64::min(positive, negative));
    let (strength, sum) = match greater - lesser {
        lead if lead <= TIE * greater => (0, 0.0),
        lead => (1 + i32::from(lead - lesser > TIE * greater), positive - negative),
    };
    (
        Some(i32::from(sum > 0.0) - i32::from(sum < 0.0)),
        Some(strength),
        Some(sum),
        Some(count),
        Some(counted),
    )
}
