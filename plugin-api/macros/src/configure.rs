//! `#[derive(Configure)]`: builds a struct from its options, the host, and defaults.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Data, DataStruct, DeriveInput, Field, Fields, Result};

pub fn derive(input: &DeriveInput) -> Result<TokenStream> {
    let Data::Struct(DataStruct { fields: fields @ (Fields::Named(_) | Fields::Unit), .. }) = &input.data else {
        let remedy = "derive `Configure` for a struct with named fields, such as `config` and `host`, or with none";
        return Err(syn::Error::new_spanned(&input.ident, remedy));
    };
    let is_named = |field: &Field, name: &str| field.ident.as_ref().is_some_and(|ident| ident == name);
    let config = match fields.iter().find(|field| is_named(field, "config")) {
        Some(Field { ty, .. }) => quote!(#ty),
        None => quote!(()),
    };
    let values = fields.iter().map(|field| match &field.ident {
        name if is_named(field, "config") => quote!(#name: _config),
        name if is_named(field, "host") => quote!(#name: _host),
        name => quote_spanned!(field.ty.span() => #name: ::core::default::Default::default()),
    });
    let name = &input.ident;
    let (parameters, arguments, bounds) = input.generics.split_for_impl();
    Ok(quote! {
        impl #parameters ::starch_plugin_api::Configure for #name #arguments #bounds {
            type Config = #config;

            async fn new(_config: Self::Config, _host: ::starch_plugin_api::Host) -> ::starch_plugin_api::Result<Self> {
                ::core::result::Result::Ok(Self { #(#values),* })
            }
        }
    })
}
