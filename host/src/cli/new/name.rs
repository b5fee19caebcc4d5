//! The forms that a new store's or plugin's name takes in its crate.

use crate::loader::snake_case;

/// Names that the templates use for something else, or that Rust reserves.
const TAKEN_TYPES: &str = "Args Config Configure Err Error Expires HashMap Host Json Key Methods Mutex Ok Operation Option \
                           Options Record Result Self State StateHook Store String";
const TAKEN_CRATES: &str = "alloc core serde starch_plugin_api std test abstract as async await become box break const \
                            continue crate do dyn else enum extern false final fn for gen if impl in let loop macro match \
                            mod move mut override priv pub ref return self static struct super trait true try type typeof \
                            unsafe unsized use virtual where while yield";
const LONGEST: usize = 100;

pub struct Name {
    /// As configs give it: `Acme::KeyVault`.
    pub exported: String,
    /// `acme_key_vault`.
    pub library: String,
    /// `KeyVault`.
    pub rust_type: String,
    /// `key_vault`.
    pub word: String,
}

impl Name {
    /// `kind` is `store` or `plugin`. The error says what is wrong with `name`.
    pub fn parse(name: &str, kind: &str) -> Result<Self, &'static str> {
        let relative = name.strip_prefix("::");
        let parts: Vec<&str> = relative.unwrap_or(name).split("::").collect();
        let is_word = |word: &str| {
            word.starts_with(|first: char| first.is_ascii_alphabetic())
                && word.chars().all(|letter| letter.is_ascii_alphanumeric())
        };
        if name.len() > LONGEST || !parts.iter().flat_map(|part| part.split(['_', '-'])).all(is_word) {
            return Err(
                "use up to 100 ASCII letters and digits, in words that start with a letter, such as Acme::Vault",
            );
        }
        let words: Vec<String> = parts.iter().map(|part| snake_case(part).replace('-', "_")).collect();
        let library = [relative.map(|_| format!("starch_{kind}_")).unwrap_or_default(), words.join("_")].concat();
        if TAKEN_CRATES.split(' ').any(|taken| taken == library) {
            return Err("Rust reserves it; put a prefix of your own before it, as in Acme::Vault");
        }
        let word = words.last().cloned().unwrap_or_default();
        let mut rust_type: String = word.split('_').map(|piece| piece[..1].to_uppercase() + &piece[1..]).collect();
        if TAKEN_TYPES.split(' ').any(|taken| taken == rust_type) {
            rust_type.insert_str(0, "My");
        }
        Ok(Self { exported: name.to_owned(), library, rust_type, word })
    }
}
