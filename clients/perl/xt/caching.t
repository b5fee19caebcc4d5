use v5.36;

use FindBin;
use JSON::PP qw(decode_json);
use List::Util qw(pairs);
use Starch::Client::Caching qw(invites_shared_cache make_private);
use Test::More;

open my $file, '<', "$FindBin::Bin/../../../tests/cases/cache-control.json" or die "cannot read the cases: $!";
for my $case (decode_json(join '', <$file>)->@*) {
    my @headers = map {@$_} $case->{headers}->@*;
    is_deeply [ !!invites_shared_cache(\@headers), [ map { [@$_] } pairs make_private(\@headers)->@* ] ],
        [ !!$case->{invites}, $case->{private} ], "the rule for shared caches holds for: @headers";
}

done_testing;
