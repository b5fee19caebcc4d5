//! The procedural macros of `starch-plugin-api`. Use them through that crate.

mod configure;
mod options;

use proc_macro::TokenStream;
use quote::quote;
use syn::{DeriveInput, LitStr, parse_macro_input};

/// Implements `Configure` for a struct that needs no work to be built.
#[proc_macro_derive(Configure)]
pub fn derive_configure(input: TokenStream) -> TokenStream {
    configure::derive(&parse_macro_input!(input as DeriveInput)).unwrap_or_else(syn::Error::into_compile_error).into()
}

/// Declares the fields of a struct as options, or the variants of an enum as an option's choices.
#[proc_macro_derive(Options, attributes(option, serde))]
pub fn derive_options(input: TokenStream) -> TokenStream {
    options::derive(&parse_macro_input!(input as DeriveInput)).unwrap_or_else(syn::Error::into_compile_error).into()
}

/// A plugin's name as it stands in its entry symbol: lower case, without separators.
#[doc(hidden)]
#[proc_macro]
pub fn symbol_stem(input: TokenStream) -> TokenStream {
    let (family, name) = match syn::parse::Parser::parse(family_and_name, input) {
        Ok(parsed) => parsed,
        Err(error) => return error.into_compile_error().into(),
    };
    let absolute = if name.starts_with("::") { format!("starch{family}{name}") } else { name };
    let stem: String = absolute.chars().filter(char::is_ascii_alphanumeric).collect::<String>().to_ascii_lowercase();
    quote!(#stem).into()
}

fn family_and_name(input: syn::parse::ParseStream<'_>) -> syn::Result<(String, String)> {
    let family: LitStr = input.parse()?;
    input.parse::<syn::Token![,]>()?;
    let name: LitStr = input.parse()?;
    Ok((family.value(), name.value()))
}
