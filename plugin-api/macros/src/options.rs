//! `#[derive(Options)]`: turns fields, their types and their doc comments into option declarations.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Attribute, Data, DataEnum, DataStruct, DeriveInput, Expr, Field, Lit, LitStr, Meta, Result, ext::IdentExt};

pub fn derive(input: &DeriveInput) -> Result<TokenStream> {
    match &input.data {
        Data::Struct(data) => table(input, data),
        Data::Enum(data) => choice(input, data),
        Data::Union(_) => Err(syn::Error::new_spanned(input, "options are a struct, and choices an enum")),
    }
}

fn table(input: &DeriveInput, data: &DataStruct) -> Result<TokenStream> {
    let name = &input.ident;
    let table = Serde::read(&input.attrs)?;
    if table.rename_all.is_some() {
        return Err(syn::Error::new_spanned(name, "options are named as their fields; `rename` one if need be"));
    }
    let declarations = data.fields.iter().map(|field| declaration(field, &table)).collect::<Result<Vec<_>>>()?;
    Ok(quote! {
        impl ::starch_plugin_api::Options for #name {
            fn specs() -> ::std::vec::Vec<::starch_plugin_api::OptionSpec> {
                ::starch_plugin_api::OptionSpec::joined(::std::vec![#(#declarations),*])
            }
        }
        impl ::starch_plugin_api::OptionType for #name {
            fn kind() -> ::starch_plugin_api::OptionKind {
                ::starch_plugin_api::OptionKind::Table(<Self as ::starch_plugin_api::Options>::specs())
            }
        }
    })
}

fn declaration(field: &Field, table: &Serde) -> Result<TokenStream> {
    let ty = &field.ty;
    let serde = Serde::read(&field.attrs)?;
    if serde.skip {
        return Ok(quote!(::std::vec![]));
    }
    if serde.flatten {
        return Ok(quote!(<#ty as ::starch_plugin_api::Options>::specs()));
    }
    let ident = field.ident.as_ref().ok_or_else(|| syn::Error::new_spanned(field, "an option needs a name"))?;
    let name = serde.rename.unwrap_or_else(|| ident.unraw().to_string());
    let help = help(&field.attrs);
    let mut spec = quote!(::starch_plugin_api::OptionSpec::new::<#ty>(#name, #help));
    match (serde.default, &table.default) {
        (Fallback::None, Fallback::None) => {}
        (Fallback::Zero, _) => spec.extend(quote!(.zero_by_default())),
        // Only serde knows the value.
        _ => spec.extend(quote!(.optional())),
    }
    for attribute in field.attrs.iter().filter(|attribute| attribute.path().is_ident("option")) {
        attribute.parse_nested_meta(|meta| {
            if meta.path.is_ident("default") {
                let value: Expr = meta.value()?.parse()?;
                spec.extend(quote!(.with_default(::starch_plugin_api::json!(#value))));
            } else if meta.path.is_ident("inherited") {
                spec.extend(quote!(.inherited()));
            } else if meta.path.is_ident("top_level") {
                spec.extend(quote!(.top_level()));
            } else {
                return Err(meta.error("expected `default = VALUE`, `inherited` or `top_level`"));
            }
            Ok(())
        })?;
    }
    Ok(quote!(::std::vec![#spec]))
}

fn choice(input: &DeriveInput, data: &DataEnum) -> Result<TokenStream> {
    let name = &input.ident;
    let rule = Serde::read(&input.attrs)?.rename_all;
    let mut choices = Vec::new();
    for variant in &data.variants {
        let word = variant.ident.to_string();
        choices.push(match (Serde::read(&variant.attrs)?.rename, rule.as_deref()) {
            (Some(renamed), _) => renamed,
            (None, None) => word,
            (None, Some("lowercase")) => word.to_lowercase(),
            (None, Some("snake_case")) => snake_case(&word),
            (None, Some(_)) => return Err(syn::Error::new_spanned(name, "use `lowercase`, `snake_case` or `rename`")),
        });
    }
    Ok(quote! {
        impl ::starch_plugin_api::OptionType for #name {
            fn kind() -> ::starch_plugin_api::OptionKind {
                ::starch_plugin_api::OptionKind::Choice(::std::vec![#(::std::string::String::from(#choices)),*])
            }
        }
    })
}

fn snake_case(word: &str) -> String {
    let mut snake = String::new();
    for letter in word.chars() {
        if letter.is_uppercase() && !snake.is_empty() {
            snake.push('_');
        }
        snake.push(letter.to_ascii_lowercase());
    }
    snake
}

fn help(attributes: &[Attribute]) -> String {
    let lines = attributes.iter().filter_map(|attribute| match &attribute.meta {
        Meta::NameValue(doc) if doc.path.is_ident("doc") => match &doc.value {
            Expr::Lit(syn::ExprLit { lit: Lit::Str(line), .. }) => Some(line.value().trim().to_owned()),
            _ => None,
        },
        _ => None,
    });
    lines.filter(|line| !line.is_empty()).collect::<Vec<_>>().join(" ")
}

#[derive(Default)]
enum Fallback {
    #[default]
    None,
    Zero,
    Function,
}

/// The `#[serde(...)]` attributes that change how an option is written.
#[derive(Default)]
struct Serde {
    rename: Option<String>,
    rename_all: Option<String>,
    default: Fallback,
    flatten: bool,
    skip: bool,
}

impl Serde {
    fn read(attributes: &[Attribute]) -> Result<Self> {
        let mut serde = Self::default();
        for attribute in attributes.iter().filter(|attribute| attribute.path().is_ident("serde")) {
            attribute.parse_nested_meta(|meta| {
                let has_value = meta.input.peek(syn::Token![=]);
                let value = if has_value { Some(meta.value()?.parse::<LitStr>()?.value()) } else { None };
                match meta.path.get_ident().map(ToString::to_string).as_deref() {
                    Some("rename") => serde.rename = value,
                    Some("rename_all") => serde.rename_all = value,
                    Some("default") => serde.default = if has_value { Fallback::Function } else { Fallback::Zero },
                    Some("flatten") => serde.flatten = true,
                    Some("skip" | "skip_deserializing") => serde.skip = true,
                    _ => {}
                }
                Ok(())
            })?;
        }
        Ok(serde)
    }
}
