package Starch::Client::JSON;

# JSON that keeps every digit of a number, and never mistakes a string for one.

use v5.36;
no warnings qw(experimental::builtin recursion);

use builtin qw(blessed created_as_number is_bool);
use Exporter 'import';
use Hash::Util::FieldHash qw(fieldhash);
use JSON::PP ();

# Those with an underscore are for this distribution alone.
our @EXPORT_OK = qw(decode_exact encode_exact _encode_member _copy_member _join_object);

my $MAX_DEPTH = 100;
my $NUMBER    = qr/-?(?:0|[1-9][0-9]*)(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?/;
my $PAIR      = qr/\\u(?i:d[89ab][0-9a-f]{2})\\u(?i:d[c-f][0-9a-f]{2})/;
my $JSON      = JSON::PP->new->allow_nonref;

# How each decoded hash or array spelled numbers such as 1.0, which other languages tell from 1:
# {container}{key} = [what we would write, what was read].
fieldhash my %spellings;

sub decode_exact ($text) {
    # The decoder rounds numbers, so each one is swapped for its index in this list.
    # It also refuses a lone surrogate, so that passes through as a NUL and four hex digits, as does a NUL itself.
    my ($in_string, @literals);
    $text =~ s{($PAIR|\\u((?i:0000|d[89a-f][0-9a-f]{2}))|\\.|(")|([-0-9][0-9.eE+-]*))}{
        $in_string = !$in_string if defined $3;
        defined $2 ? "\\u0000$2" : defined $4 && !$in_string ? push(@literals, $4) - 1 : $1;
    }ge;
    die "malformed number in JSON\n" if grep { !/\A$NUMBER\z/ } @literals;
    my $root = [ $JSON->decode($text) ];
    _revive($root, \@literals);
    return $root->[0];
}

sub _slot ($container, $key) { ref $container eq 'ARRAY' ? \$container->[$key] : \$container->{$key} }

sub _revive_text ($text) { $text =~ s/\0(.{4})/chr hex $1/ger }

sub _revive ($container, $literals) {
    if (ref $container eq 'HASH' && grep {/\0/} keys %$container) {
        %$container = map { _revive_text($_) => $container->{$_} } keys %$container;
    }
    for my $key (ref $container eq 'ARRAY' ? keys @$container : keys %$container) {
        my $slot = _slot($container, $key);
        if (ref $$slot eq 'ARRAY' || ref $$slot eq 'HASH') {
            _revive($$slot, $literals);
        }
        elsif (created_as_number($$slot)) {
            my $literal = $literals->[$$slot];
            my $written = _encode($$slot = _number($literal), 0);
            $spellings{$container}{$key} = [ $written, $literal ] if $written ne $literal;
        }
        elsif (defined $$slot && !ref $$slot) {
            $$slot = _revive_text($$slot);
        }
    }
}

sub _number ($literal) {
    my $number = 0 + $literal;
    my $finite = $number * 0 == 0;
    return $number if $finite && _number_text($number) eq $literal;
    require Math::BigFloat;
    return Math::BigInt->new($literal) if $literal =~ /\A-?[1-9][0-9]*\z/;
    my $exact = Math::BigFloat->new($literal);
    return $finite && $exact == Math::BigFloat->new(_number_text($number)) ? $number : $exact;
}

# Perl prints 15 digits, which is too few for some doubles.
sub _number_text ($number) {
    die "$number is not a JSON number\n" if $number * 0 != 0;
    for my $text ("$number", sprintf('%.16g', $number)) {
        return "$text" if $text == $number;
    }
    return sprintf '%.17g', $number;
}

sub encode_exact ($value) { _encode($value, 0) }

# Encodes one member of a hash or array, spelled as it was read if it has not changed.
sub _encode_member ($container, $key, $depth = 0) {
    my $text     = _encode(_slot($container, $key)->$*, $depth);
    my $spelling = $spellings{$container} && $spellings{$container}{$key};
    return $spelling && $spelling->[0] eq $text ? $spelling->[1] : $text;
}

# Copies one member between hashes, with its spelling.
sub _copy_member ($from, $to, $key) {
    $to->{$key} = $from->{$key};
    $spellings{$to}{$key} = $spellings{$from}{$key};
}

# Makes a JSON object of values that are encoded already.
sub _join_object (%members) {
    return '{' . join(',', map { _encode_text($_) . ":$members{$_}" } sort keys %members) . '}';
}

sub _encode ($value, $depth) {
    return 'null' if !defined $value;
    return $value ? 'true' : 'false' if is_bool($value) || _is_a($value, 'JSON::PP::Boolean');
    return created_as_number($value) ? _number_text($value) : _encode_text($value) if !ref $value;
    die "it contains itself, or is nested more than $MAX_DEPTH levels deep\n" if $depth++ > $MAX_DEPTH;

    return _encode_object($value, $depth) if blessed $value;
    return '[' . join(',', map { _encode_member($value, $_, $depth) } keys @$value) . ']' if ref $value eq 'ARRAY';
    return _join_object(map { $_ => _encode_member($value, $_, $depth) } keys %$value)     if ref $value eq 'HASH';
    return $$value ? 'true' : 'false' if ref $value eq 'SCALAR' && ($$value // '') =~ /\A[01]\z/;
    die 'a ' . ref($value) . " reference is not JSON\n";
}

# By inheritance alone, whatever the object's own `isa` says.
sub _is_a ($value, $class) { blessed $value && UNIVERSAL::isa($value, $class) }

sub _encode_object ($object, $depth) {
    if (_is_a($object, 'Math::BigInt') || _is_a($object, 'Math::BigFloat')) {
        die "$object is not a JSON number\n" if $object->is_nan || $object->is_inf;
        return $object isa Math::BigFloat && abs $object->exponent > 100 ? $object->bsstr : $object->bstr;
    }
    # AUTOLOAD, or a `can` that speaks for another object, may take the call and have nothing to say.
    my $own  = UNIVERSAL::can($object, 'TO_JSON');
    my $data = $object->can('TO_JSON') ? $object->TO_JSON : undef;
    return _encode($data, $depth) if defined $data || $own && defined &$own;
    die 'a ' . ref($object) . " object with no TO_JSON method is not JSON\n";
}

sub _encode_text ($text) {
    die "a character past U+10FFFF is not Unicode text\n" if $text =~ /[^\x{0}-\x{10FFFF}]/;
    return $JSON->encode("$text") =~ s/([\x{D800}-\x{DFFF}])/sprintf '\\u%04x', ord $1/ger;
}

1;

__END__

=head1 NAME

Starch::Client::JSON - JSON that keeps every digit of a number

=head1 FUNCTIONS

Both work on characters, not bytes, and are exported on request.

=head2 decode_exact

A number that Perl would round becomes a L<Math::BigInt> or a L<Math::BigFloat>. A lone surrogate becomes that
code point.

=head2 encode_exact

Writes numbers back as they were read. Dies on what JSON cannot hold.

=cut
