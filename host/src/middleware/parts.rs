//! The cycle's view of requests and responses. The frameworks' header maps are alike, but share no trait.

/// Defines `Inbound` and `Outbound` over the `HeaderMap`, `HeaderName`, `HeaderValue` and `Uri` that are in scope.
macro_rules! define_parts {
    () => {
        pub(super) struct Inbound<'a> {
            headers: &'a HeaderMap,
            /// The first two values of `Cookie`, which nearly every request is asked for.
            cookies: [Option<&'a HeaderValue>; 2],
            uri: &'a Uri,
            form: Option<&'a [u8]>,
        }

        pub(super) struct Outbound<'a> {
            pub status: u16,
            pub headers: &'a mut HeaderMap,
        }

        #[inline]
        fn nth_value<'a>(headers: &'a HeaderMap, name: &str, index: usize) -> Option<&'a [u8]> {
            let value = match usual_name(name) {
                Some(name) => headers.get_all(name).into_iter().nth(index),
                None => headers.get_all(name).into_iter().nth(index),
            };
            value.map(HeaderValue::as_bytes)
        }

        /// The names that most requests need, without parsing them each time.
        #[inline]
        fn usual_name(name: &str) -> Option<HeaderName> {
            Some(match name {
                "Set-Cookie" => const { HeaderName::from_static("set-cookie") },
                "vary" | "Vary" => const { HeaderName::from_static("vary") },
                "cache-control" | "Cache-Control" => const { HeaderName::from_static("cache-control") },
                _ => return None,
            })
        }

        /// The headers of most responses that use a session cost no allocation.
        #[inline]
        fn header_of(name: &str, value: &str) -> Option<(HeaderName, HeaderValue)> {
            let value = match value {
                "Cookie" => const { HeaderValue::from_static("Cookie") },
                "private" => const { HeaderValue::from_static("private") },
                _ => HeaderValue::from_str(value).ok()?,
            };
            Some((usual_name(name).or_else(|| HeaderName::from_bytes(name.as_bytes()).ok())?, value))
        }

        impl crate::cycle::RequestParts for Inbound<'_> {
            #[inline]
            fn header(&self, name: &str, index: usize) -> Option<&[u8]> {
                if let ("cookie", Some(value)) = (name, self.cookies.get(index)) {
                    return value.map(HeaderValue::as_bytes);
                }
                match self.uri.authority() {
                    // HTTP/2 has the host in the URI.
                    Some(host) if name == "host" => (index == 0).then(|| host.as_str().as_bytes()),
                    _ => nth_value(self.headers, name, index),
                }
            }

            fn uri(&self) -> &str {
                self.uri.path_and_query().map_or("/", |target| target.as_str())
            }

            fn form(&self) -> Option<&[u8]> {
                self.form
            }
        }

        impl<'a> Inbound<'a> {
            #[inline]
            pub fn new(headers: &'a HeaderMap, uri: &'a Uri, form: Option<&'a [u8]>) -> Self {
                let mut cookies = headers.get_all(const { HeaderName::from_static("cookie") }).into_iter();
                Self { headers, cookies: [cookies.next(), cookies.next()], uri, form }
            }

            /// Starts the cycle, and gives the URI that the app is to see if that is another.
            #[inline]
            pub fn start(&self, manager: &crate::Manager) -> crate::Result<(crate::Session, Option<Box<Uri>>)> {
                manager.require_carrier()?;
                let visit = manager.visit(self)?;
                let uri = visit.uri().map(|target| self.uri_of(target)).transpose()?;
                Ok((crate::Session::new(visit), uri))
            }

            /// The request's URI with another path and query. Boxed, since most requests have none to pass along.
            #[cold]
            fn uri_of(&self, target: &str) -> crate::Result<Box<Uri>> {
                let mut parts = self.uri.clone().into_parts();
                parts.path_and_query = target.parse().ok();
                let uri = parts.path_and_query.is_some().then(|| Uri::from_parts(parts).ok()).flatten();
                uri.map(Box::new)
                    .ok_or_else(|| crate::Error::Plugin("a plugin gave the request a malformed URI".into()))
            }
        }

        impl crate::cycle::ResponseParts for Outbound<'_> {
            fn status(&self) -> Option<u16> {
                Some(self.status)
            }

            #[inline]
            fn header(&self, name: &str, index: usize) -> Option<&[u8]> {
                nth_value(self.headers, name, index)
            }

            #[inline]
            fn add_header(&mut self, name: &str, value: &str) {
                if let Some((name, value)) = header_of(name, value) {
                    self.headers.append(name, value);
                }
            }

            fn set_header(&mut self, name: &str, value: &str) {
                if let Some((name, value)) = header_of(name, value) {
                    self.headers.insert(name, value);
                }
            }
        }
    };
}

pub(crate) use define_parts;
