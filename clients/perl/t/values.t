use v5.36;
use utf8;
no warnings qw(experimental::for_list);

use Math::BigInt;
use Starch::Client::JSON qw(decode_exact encode_exact);
use Test::More;

for my $literal (
    qw(1265476890672672809 18446744073709551616 -9223372036854775809 0.30000000000000004 2.5777777777770001),
    qw(1.0 1.10 1e3 1E+400 1e-999999999 -0 -0.0 100000000000000000000 0.1 true null "007" "1" "" [] {}),
    '"a\\"1\\\\"', '"\\u0000 1.0"', '"Zoë 東京"',
    '"\\ud83d"', '"a\\ude00\\ud83d😀\\u0000d83d"', '"\\\\ud83d"', '{"\\u0000":1,"\\ud83d":1.0}',
) {
    my $text = qq({"list":[$literal,1.50],"one":$literal});
    ok encode_exact(decode_exact($text)) eq $text, 'a value is written as it was read: ' . $literal =~ s/[^ -~]/?/gr;
}

for my $text ('[01]', '[5,6,01]', '[5,00]', '--1', '[5,--1]', '[1.5.5]', '-', '1e') {
    ok !eval { decode_exact($text); 1 }, "a malformed number is refused, and never read as another: $text";
}

my $data = decode_exact('{"number":5,"text":"5"}');
my @used = ("$data->{number}", $data->{text} + 1);
is encode_exact($data), '{"number":5,"text":"5"}', 'using a number as text, or text as a number, changes neither';

$data = decode_exact('{"price":1.0}');
$data->{price}++;
is encode_exact($data), '{"price":2}', 'a changed number loses its old spelling';

is decode_exact('18446744073709551616') + 1, '18446744073709551617', 'a big integer adds up exactly';
is encode_exact([ 0.1 + 0.2, Math::BigInt->new(2)**70, !!1, \0 ]),
    '[0.30000000000000004,1180591620717411303424,true,false]', 'values made in Perl keep their digits and types';

my $quotes = '"' x 70_000;
ok decode_exact(encode_exact([ $quotes, 7 ]))->[0] eq $quotes, 'a long string of escapes comes back';

is decode_exact('"\\uD83D\\uDE00"'), '😀', 'a pair of surrogates is one character';

package Answering { sub AUTOLOAD (@) {return} sub isa (@) {1} }

package Delegating { sub AUTOLOAD (@) {return} sub can (@) { sub (@) {return} } }

package Proxy { sub AUTOLOAD (@) { +{ inner => 1 } } sub can (@) { sub (@) { } } }

package Nothing { sub TO_JSON ($) {undef} }

is encode_exact([ bless({}, 'Proxy'), bless({}, 'Nothing') ]), '[{"inner":1},null]',
    'a TO_JSON that answers is used, wherever it comes from';

my $cycle = [];
push @$cycle, $cycle;
for my ($value, $cause) (
    sub { } => qr/CODE reference/,
    9**9**9 => qr/Inf is not a JSON number/,
    $cycle, qr/contains itself/,
    "\x{110000}" => qr/not Unicode text/,
    bless({}, 'Answering') => qr/Answering object/,
    bless({}, 'Delegating') => qr/Delegating object/,
    bless({}, 'Widget') => qr/Widget object/,
) {
    like eval { encode_exact($value) } // $@, $cause, "what JSON cannot hold is refused: $cause";
}

done_testing;
