//! Splits text into words, and words into the terms that the index has.

use std::collections::HashMap;
use std::ops::Range;

use tantivy::tokenizer::{Language, RawTokenizer, Stemmer, TextAnalyzer, TokenStream};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// Anything longer is cut, in a page and in a query alike.
const MAX_WORD_BYTES: usize = 64;
/// The rest of a longer query is ignored.
const MAX_QUERY_WORDS: usize = 48;
const MAX_REMEMBERED: usize = 50_000;

fn stemmed_as(tag: &str) -> Option<Language> {
    Some(match &*tag.split(['-', '_']).next()?.to_lowercase() {
        "ar" => Language::Arabic,
        "da" => Language::Danish,
        "de" => Language::German,
        "el" => Language::Greek,
        "en" => Language::English,
        "es" => Language::Spanish,
        "fi" => Language::Finnish,
        "fr" => Language::French,
        "hu" => Language::Hungarian,
        "it" => Language::Italian,
        "nb" | "nn" | "no" => Language::Norwegian,
        "nl" => Language::Dutch,
        "pt" => Language::Portuguese,
        "ro" => Language::Romanian,
        "ru" => Language::Russian,
        "sv" => Language::Swedish,
        "ta" => Language::Tamil,
        "tr" => Language::Turkish,
        _ => return None,
    })
}

/// Scripts that put no spaces between words, or join particles on to them.
fn is_unspaced(c: char) -> bool {
    matches!(c, '\u{e00}'..='\u{eff}' | '\u{1000}'..='\u{109f}' | '\u{1780}'..='\u{17ff}' | '\u{3005}'..='\u{3007}' | '\u{3040}'..='\u{9fff}' | '\u{ac00}'..='\u{d7af}' | '\u{f900}'..='\u{faff}' | '\u{ff66}'..='\u{ff9d}' | '\u{20000}'..='\u{3ffff}')
}

/// Without case or accents. Marks that make another letter, as in Japanese or Hindi, stay.
pub fn fold(text: &str) -> String {
    if text.is_ascii() {
        return text.trim().to_ascii_lowercase();
    }
    let is_accent = |c: &char| matches!(c, '\u{300}'..='\u{36f}' | '\u{591}'..='\u{5c7}' | '\u{64b}'..='\u{65f}' | '\u{ad}');
    let mut folded = String::new();
    for c in text.trim().nfkd().flat_map(char::to_lowercase).filter(|c| !is_accent(c)).nfc() {
        const PLAIN: [(char, &str); 8] = [
            ('ß', "ss"),
            ('æ', "ae"),
            ('œ', "oe"),
            ('ø', "o"),
            ('ł', "l"),
            ('đ', "d"),
            ('ı', "i"),
            ('ς', "σ"),
        ];
        match PLAIN.iter().find(|(letter, _)| *letter == c) {
            Some((_, plain)) => folded += plain,
            None => folded.push(c),
        }
    }
    folded
}

/// Where each word is. Unspaced text gives each pair of letters, and each letter alone if it is
/// to be found by a query of one, or has no neighbour.
pub fn split(text: &str, with_single_letters: bool) -> Vec<Range<usize>> {
    let (mut words, mut letters) = (Vec::new(), text.char_indices().peekable());
    // Where the last letter began, if it was unspaced.
    let mut last = None;
    while let Some((start, first)) = letters.next() {
        if !first.is_alphanumeric() {
            last = None;
            continue;
        }
        let is_alone = is_unspaced(first);
        let is_mark = |c: char| {
            !c.is_ascii()
                && (is_combining_mark(c) || matches!(c, '\u{ad}' | '\u{ff9e}' | '\u{ff9f}'))
        };
        while letters
            .next_if(|(_, c)| is_mark(*c) || (!is_alone && c.is_alphanumeric() && !is_unspaced(*c)))
            .is_some()
        {}
        let (end, next) = letters.peek().map_or((text.len(), ' '), |next| *next);
        let pair = last.filter(|_| is_alone).map(|before| before..end);
        let has_neighbour =
            is_alone && (pair.is_some() || (is_unspaced(next) && next.is_alphanumeric()));
        words.extend(pair);
        if with_single_letters || !has_neighbour {
            words.push(start..text.floor_char_boundary(end.min(start + MAX_WORD_BYTES)));
        }
        last = is_alone.then_some(start);
    }
    words
}

/// A word as the index has it.
#[derive(Clone, PartialEq)]
pub struct Forms {
    pub folded: String,
    /// A stemmer needs a word's accents, and a query may lack them, so there can be two.
    pub stems: Vec<String>,
}

/// Turns one language's words into their forms.
pub struct Analyser {
    stemmer: Option<TextAnalyzer>,
    known: HashMap<String, Forms>,
}

impl Analyser {
    pub fn new(lang: &str) -> Self {
        let stemmer = stemmed_as(lang).map(|it| {
            TextAnalyzer::builder(RawTokenizer::default()).filter(Stemmer::new(it)).build()
        });
        Self { stemmer, known: HashMap::new() }
    }

    pub fn forms(&mut self, word: &str) -> &Forms {
        if !self.known.contains_key(word) {
            if self.known.len() >= MAX_REMEMBERED {
                self.known.clear();
            }
            let folded = fold(word).replace(char::is_whitespace, "");
            let mut stems = vec![fold(&self.stem(&folded))];
            if !word.is_ascii() {
                stems.push(
                    fold(&self.stem(&word.nfc().collect::<String>().to_lowercase()))
                        .replace(char::is_whitespace, ""),
                );
                stems.dedup();
            }
            self.known.insert(word.to_owned(), Forms { folded, stems });
        }
        &self.known[word]
    }

    fn stem(&mut self, word: &str) -> String {
        let stem = self
            .stemmer
            .as_mut()
            .and_then(|it| it.token_stream(word).next().map(|token| token.text.clone()));
        stem.filter(|stem| !stem.is_empty()).unwrap_or_else(|| word.to_owned())
    }
}

/// A query, each word with its stems in every language that the site has.
pub struct Words {
    pub all: Vec<Forms>,
    langs: Vec<String>,
}

impl Words {
    pub fn new(text: &str, langs: Vec<String>) -> Self {
        let mut analysers: Vec<_> = langs.iter().map(|lang| Analyser::new(lang)).collect();
        let text = &text[..text.floor_char_boundary(MAX_QUERY_WORDS * MAX_WORD_BYTES)];
        let forms = |word: Range<usize>| {
            let word = &text[word];
            let mut stems: Vec<_> =
                analysers.iter_mut().flat_map(|it| it.forms(word).stems.clone()).collect();
            stems.sort();
            stems.dedup();
            Forms { folded: fold(word), stems }
        };
        Self {
            all: split(text, false).into_iter().take(MAX_QUERY_WORDS).map(forms).collect(),
            langs,
        }
    }

    /// Where each of these words is in `text`, with which it is.
    pub fn places_in(&self, text: &str, lang: &str) -> Vec<(Range<usize>, usize)> {
        let mut analyser = Analyser::new(lang);
        // Stemming leaves a word's first letter, so most words need none.
        let could_match = |word: &[u8]| {
            !word[0].is_ascii()
                || self
                    .all
                    .iter()
                    .any(|own| own.folded.as_bytes().first() == Some(&word[0].to_ascii_lowercase()))
        };
        let place = |range: Range<usize>| {
            let stems = &analyser.forms(&text[range.clone()]).stems;
            Some((
                range,
                self.all
                    .iter()
                    .position(|own| own.stems.iter().any(|stem| stems.contains(stem)))?,
            ))
        };
        split(text, true)
            .into_iter()
            .filter(|range| could_match(text[range.clone()].as_bytes()))
            .filter_map(place)
            .collect()
    }

    pub fn are_all_in(&self, text: &str) -> bool {
        let found: Vec<_> = self.langs.iter().flat_map(|lang| self.places_in(text, lang)).collect();
        !self.all.is_empty()
            && self.all.iter().all(|word| found.iter().any(|(_, which)| self.all[*which] == *word))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn case_and_accents_go_and_other_marks_stay() {
        assert_eq!(
            ["Élève", "STRAẞE", "Ｆｕｌｌ", "Ёж", "がハ", "한국"].map(fold),
            ["eleve", "strasse", "full", "еж", "がハ", "한국"]
        );
    }

    #[test]
    fn unspaced_text_is_split_into_pairs() {
        let words = |text: &'static str, singles| {
            split(text, singles).into_iter().map(|range| &text[range]).collect::<Vec<_>>()
        };
        assert_eq!(
            words("pg_dump東京都、木 e\u{301}t", false),
            ["pg", "dump", "東京", "京都", "木", "e\u{301}t"]
        );
        assert_eq!(words("東京", true), ["東", "東京", "京"]);
    }
}
