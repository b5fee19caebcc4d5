//! Tells the linker how the native modules are loaded.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    match std::env::var("CARGO_CFG_TARGET_OS").as_deref() {
        // Node unloads a module with the last worker thread that used it, while the engine's threads run on.
        Ok("linux") => println!("cargo::rustc-link-arg-examples=-Wl,-z,nodelete"),
        // The interpreter supplies its own symbols.
        Ok("macos") => println!("cargo::rustc-link-arg-examples=-Wl,-undefined,dynamic_lookup"),
        _ => {}
    }
}
