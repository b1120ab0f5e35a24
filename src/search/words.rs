//! Splits text into words, and turns words into the terms that the index holds.
//!
//! Pages and queries go through the same steps. If you change what they produce, raise the
//! indexer's `ANALYSIS_VERSION`.

use std::collections::HashMap;
use std::ops::Range;

use tantivy::tokenizer::{Language, RawTokenizer, Stemmer, TextAnalyzer, TokenStream};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// A longer word is cut to this length, in pages and in queries alike.
const MAX_WORD_BYTES: usize = 64;
/// The rest of a longer query is ignored. Snippets rely on this being at most 64.
const MAX_QUERY_WORDS: usize = 48;
const MAX_CACHED_WORDS: usize = 50_000;

/// The language to stem in for a tag such as `pt-BR`, if there is a stemmer for it.
fn stemmer_language(tag: &str) -> Option<Language> {
    let primary_subtag = tag.split(['-', '_']).next()?.to_lowercase();
    Some(match primary_subtag.as_str() {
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

/// Whether `c` is from a script that puts no spaces between words, or joins particles on to them.
fn is_unspaced(c: char) -> bool {
    matches!(
        c,
        '\u{e00}'..='\u{eff}' // Thai and Lao
        | '\u{1000}'..='\u{109f}' // Myanmar
        | '\u{1780}'..='\u{17ff}' // Khmer
        | '\u{3005}'..='\u{3007}' // Ideographic iteration mark, closing mark and zero
        | '\u{3040}'..='\u{9fff}' // Kana and the common ideographs
        | '\u{ac00}'..='\u{d7af}' // Hangul syllables
        | '\u{f900}'..='\u{faff}' // Compatibility ideographs
        | '\u{ff66}'..='\u{ff9d}' // Half-width katakana
        | '\u{20000}'..='\u{3ffff}' // Rare ideographs
    )
}

/// Whether `c` is a mark that people often leave out when they type a word.
fn is_accent(c: char) -> bool {
    matches!(
        c,
        '\u{300}'..='\u{36f}' // Combining diacritical marks
        | '\u{591}'..='\u{5c7}' // Hebrew points
        | '\u{64b}'..='\u{65f}' // Arabic vowel marks
        | '\u{ad}' // Soft hyphen
    )
}

/// Whether `c` belongs to the letter before it: a combining mark, a soft hyphen, or one of the two
/// half-width voicing marks of katakana.
fn is_mark(c: char) -> bool {
    !c.is_ascii() && (is_combining_mark(c) || matches!(c, '\u{ad}' | '\u{ff9e}' | '\u{ff9f}'))
}

/// Removes case and accents, so that spellings can be compared. Marks that make a different letter,
/// as in Japanese or Hindi, are kept.
pub fn fold(text: &str) -> String {
    if text.is_ascii() {
        return text.trim().to_ascii_lowercase();
    }

    let mut folded = String::new();
    let lowercase = text.trim().nfkd().flat_map(char::to_lowercase);
    for c in lowercase.filter(|c| !is_accent(*c)).nfc() {
        // Unicode does not decompose these letters, but people type them in their plain forms.
        match c {
            'ß' => folded.push_str("ss"),
            'æ' => folded.push_str("ae"),
            'œ' => folded.push_str("oe"),
            'ø' => folded.push('o'),
            'ł' => folded.push('l'),
            'đ' => folded.push('d'),
            'ı' => folded.push('i'),
            'ς' => folded.push('σ'),
            _ => folded.push(c),
        }
    }
    folded
}

/// The byte range of each word in `text`.
///
/// In an unspaced script, each pair of adjacent letters counts as a word, and so does a letter that
/// has no neighbour. With `with_single_letters`, every letter does too. Pages are split that way,
/// so that a query of one letter finds them.
pub(super) fn split(text: &str, with_single_letters: bool) -> Vec<Range<usize>> {
    let mut words = Vec::new();
    let mut chars = text.char_indices().peekable();
    // Where the previous letter starts, if it is unspaced and adjacent to this one.
    let mut previous_unspaced = None;

    while let Some((start, first)) = chars.next() {
        if !first.is_alphanumeric() {
            previous_unspaced = None;
            continue;
        }

        // Take the rest of the word, or in an unspaced script, just this letter's marks.
        let is_unspaced_letter = is_unspaced(first);
        let continues_word =
            |c: char| is_mark(c) || (!is_unspaced_letter && c.is_alphanumeric() && !is_unspaced(c));
        while chars.next_if(|(_, c)| continues_word(*c)).is_some() {}
        let (end, next) = chars.peek().copied().unwrap_or((text.len(), ' '));

        let mut is_in_a_pair = false;
        if is_unspaced_letter {
            if let Some(pair_start) = previous_unspaced {
                words.push(pair_start..end);
            }
            is_in_a_pair =
                previous_unspaced.is_some() || (is_unspaced(next) && next.is_alphanumeric());
        }
        if with_single_letters || !is_in_a_pair {
            words.push(start..text.floor_char_boundary(end.min(start + MAX_WORD_BYTES)));
        }
        previous_unspaced = is_unspaced_letter.then_some(start);
    }
    words
}

/// The forms in which the index holds one word.
#[derive(Clone, PartialEq)]
pub(super) struct Forms {
    /// The word without case or accents.
    pub folded: String,
    /// A stemmer needs a word's accents, but a query may be typed without them. So a word is
    /// stemmed both ways, and can have two stems in one language.
    pub stems: Vec<String>,
}

/// Turns the words of one language into their [`Forms`]. It caches them, since stemming is slow.
pub(super) struct Analyser {
    stemmer: Option<TextAnalyzer>,
    cache: HashMap<String, Forms>,
}

impl Analyser {
    /// Words in a language that has no stemmer are only folded.
    pub fn new(lang: &str) -> Self {
        let stemmer = stemmer_language(lang).map(|language| {
            TextAnalyzer::builder(RawTokenizer::default()).filter(Stemmer::new(language)).build()
        });
        Self { stemmer, cache: HashMap::new() }
    }

    pub fn forms(&mut self, word: &str) -> &Forms {
        if !self.cache.contains_key(word) {
            if self.cache.len() >= MAX_CACHED_WORDS {
                self.cache.clear();
            }
            let forms = self.analyse(word);
            self.cache.insert(word.to_owned(), forms);
        }
        &self.cache[word]
    }

    fn analyse(&mut self, word: &str) -> Forms {
        // Some characters decompose into several words, and a space would split the term.
        let fold_as_term = |text: &str| fold(text).replace(char::is_whitespace, "");

        let folded = fold_as_term(word);
        let mut stems = vec![fold(&self.stem(&folded))];
        if !word.is_ascii() {
            let with_accents = word.nfc().collect::<String>().to_lowercase();
            stems.push(fold_as_term(&self.stem(&with_accents)));
            stems.dedup();
        }
        Forms { folded, stems }
    }

    fn stem(&mut self, word: &str) -> String {
        let Some(stemmer) = &mut self.stemmer else { return word.to_owned() };
        let mut tokens = stemmer.token_stream(word);
        match tokens.next() {
            Some(token) if !token.text.is_empty() => token.text.clone(),
            _ => word.to_owned(),
        }
    }
}

/// The words of a query. Its language is unknown, so each word is stemmed in all of the site's.
pub(super) struct Words {
    pub forms: Vec<Forms>,
    langs: Vec<String>,
}

/// One of a query's words, found in a text.
pub(super) struct Occurrence {
    pub range: Range<usize>,
    /// An index into [`Words::forms`].
    pub word: usize,
}

impl Words {
    pub fn new(text: &str, langs: Vec<String>) -> Self {
        let text = &text[..text.floor_char_boundary(MAX_QUERY_WORDS * MAX_WORD_BYTES)];
        let mut analysers: Vec<_> = langs.iter().map(|lang| Analyser::new(lang)).collect();

        let mut forms = Vec::new();
        for range in split(text, false).into_iter().take(MAX_QUERY_WORDS) {
            let word = &text[range];
            let mut stems = Vec::new();
            for analyser in &mut analysers {
                stems.extend_from_slice(&analyser.forms(word).stems);
            }
            stems.sort();
            stems.dedup();
            forms.push(Forms { folded: fold(word), stems });
        }
        Self { forms, langs }
    }

    /// Finds these words in `text`, which is in the language `lang`.
    pub fn occurrences_in(&self, text: &str, lang: &str) -> Vec<Occurrence> {
        let mut analyser = Analyser::new(lang);
        let mut occurrences = Vec::new();
        for range in split(text, true) {
            let candidate = &text[range.clone()];
            if !self.could_match(candidate) {
                continue;
            }

            let stems = &analyser.forms(candidate).stems;
            let shares_a_stem = |word: &Forms| word.stems.iter().any(|stem| stems.contains(stem));
            if let Some(word) = self.forms.iter().position(shares_a_stem) {
                occurrences.push(Occurrence { range, word });
            }
        }
        occurrences
    }

    /// Stemming keeps a word's first letter, so most words can be ruled out without being stemmed.
    fn could_match(&self, candidate: &str) -> bool {
        let Some(first) = candidate.bytes().next() else { return false };
        let initial = Some(first.to_ascii_lowercase());
        !first.is_ascii() || self.forms.iter().any(|word| word.folded.bytes().next() == initial)
    }

    /// Whether there are any words, and `text` has each of them in one of the site's languages.
    pub fn are_all_in(&self, text: &str) -> bool {
        let occurrences: Vec<_> =
            self.langs.iter().flat_map(|lang| self.occurrences_in(text, lang)).collect();
        // Forms are compared and not indexes, because a query can repeat a word.
        let occurs = |word: &Forms| occurrences.iter().any(|found| self.forms[found.word] == *word);
        !self.forms.is_empty() && self.forms.iter().all(occurs)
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
