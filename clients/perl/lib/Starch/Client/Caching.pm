package Starch::Client::Caching;

# Keeps a response that sets the cookie out of shared caches. Private to this distribution.

use v5.36;

use Exporter 'import';
use List::Util qw(any pairgrep pairmap pairvalues);

our @EXPORT_OK = qw(invites_shared_cache make_private);

# Headers that a shared cache obeys before Cache-Control, and the value of each that turns it off.
my %OVERRIDES = ('cdn-cache-control' => 'no-store', 'surrogate-control' => 'no-store', 'x-accel-expires' => '0');

sub invites_shared_cache ($headers) {
    return 1 if any { $_ } pairmap { exists $OVERRIDES{ lc $a } && lc $b ne $OVERRIDES{ lc $a } } @$headers;
    my @directives = _directives($headers);
    return !_forbids_sharing(@directives) && any {/\A(?:public\z|(?:s-maxage|max-age)\s*=\s*"?0*[1-9])/i} @directives;
}

# The same headers, but for those that would let a shared cache keep the response.
sub make_private ($headers) {
    my @kept = grep { !/\A(?:public\z|(?:s-maxage|private)\s*=)/i } _directives($headers);
    unshift @kept, 'private' if !_forbids_sharing(@kept);
    my @others = pairmap { ($a, $OVERRIDES{ lc $a } // $b) } pairgrep { lc $a ne 'cache-control' } @$headers;
    return [ 'Cache-Control' => join(', ', @kept), @others ];
}

sub _forbids_sharing (@directives) { any {/\A(?:private|no-store)\z/i} @directives }

# A comma within quotes does not end a directive.
sub _directives ($headers) {
    my @parts = map {/((?:"(?:\\.|[^"\\])*"|[^,])+)/g} pairvalues pairgrep { lc $a eq 'cache-control' } @$headers;
    return grep {length} map {s/\A\s+|\s+\z//gr} @parts;
}

1;
