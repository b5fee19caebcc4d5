package Starch::Client::Catalyst::Values;

# A session's data that may hold whatever Storable can, as Catalyst's own stores allow. Private to the Catalyst plugin.
#
# A value that JSON can hold is stored under its key. Any other is stored under "__perl:KEY", with each array tagged:
# ["array", ITEM...], ["object", CLASS, VALUE], ["scalar", VALUE] or, for the whole value, ["storable", BASE64]. Since
# the key's name and not the value says which, a visitor's input can never come back as an object.

use v5.36;
use parent 'Starch::Client::Changes';
no warnings qw(experimental::builtin recursion);

use builtin qw(blessed is_bool refaddr reftype);
use MIME::Base64 qw(decode_base64 encode_base64);
use Starch::Client::Error;
use Starch::Client::JSON qw(encode_exact);
use Storable ();

my $PREFIX = '__perl:';

# The service takes 100 levels.
my $MAX_DEPTH = 45;

# Stands before the text of a tagged value, in a snapshot.
my $TAGGED = '!';

sub absorb ($self, $incoming) {
    my %data = $incoming->%{ grep { !/\A$PREFIX/ } keys %$incoming };
    for my $key (map { /\A$PREFIX(.*)/s ? $1 : () } keys %$incoming) {
        my $purpose = 'load session key "' . $key =~ s/[^ -~]/?/gr . '"';
        $data{$key} = Starch::Client::Error->_attempt($purpose, sub { [ _untag($incoming->{"$PREFIX$key"}) ] })->[0];
    }
    $self->SUPER::absorb(\%data);
}

sub _text ($self, $data, $key) {
    my $value = $data->{$key};
    local $@;
    my $plain = $key !~ /\A$PREFIX/ && eval { encode_exact(_copy($value, 0, {})) };
    return $plain if length $plain;
    return $TAGGED . (eval { encode_exact(_copy($value, 1, {})) } // encode_exact(_frozen($value)));
}

sub _as_stored ($self, $set, $unset) {
    my %stored = map { $set->{$_} =~ /\A$TAGGED(.*)/s ? ("$PREFIX$_" => $1) : ($_ => $set->{$_}) } keys %$set;
    my @names  = map { (/\A$PREFIX/ ? () : $_, "$PREFIX$_") } @$unset, sort keys %$set;
    return (\%stored, [ grep { !exists $stored{$_} } @names ]);
}

# The value as JSON holds it, tagged or not. Dies if it needs more than that.
sub _copy ($value, $tags, $ancestors) {
    return $value ? 1 : '' if is_bool($value);
    return $value          if !ref $value;
    my $class = blessed $value;
    return $value if ($class // '') eq 'JSON::PP::Boolean';
    die           if defined $class && (!$tags || UNIVERSAL::can($value, 'STORABLE_freeze'));
    die           if $ancestors->{ refaddr $value } || keys %$ancestors >= $MAX_DEPTH;
    local $ancestors->{ refaddr $value } = 1;

    no overloading;
    my $copy =
          reftype($value) eq 'HASH'  ? { map { $_ => _copy($value->{$_}, $tags, $ancestors) } keys %$value }
        : reftype($value) eq 'ARRAY' ? [ $tags ? 'array' : (), map { _copy($_, $tags, $ancestors) } @$value ]
        : $tags && reftype($value) =~ /\A(?:SCALAR|REF)\z/ ? [ scalar => _copy($$value, $tags, $ancestors) ]
        :                                                   die;
    return defined $class ? [ object => $class, $copy ] : $copy;
}

sub _frozen ($value) {
    local $Storable::canonical = 1;
    return [ storable => encode_base64(Storable::nfreeze([$value]), '') ];
}

sub _untag ($value) {
    return { map { $_ => _untag($value->{$_}) } keys %$value } if ref $value eq 'HASH';
    return $value                                              if ref $value ne 'ARRAY';
    my ($tag, @rest) = @$value;
    return [ map { _untag($_) } @rest ]                  if $tag eq 'array';
    return Storable::thaw(decode_base64($rest[0]))->[0] if $tag eq 'storable';
    return \(my $referent = _untag($rest[0]))           if $tag eq 'scalar';
    return bless _untag($rest[1]), $rest[0]              if $tag eq 'object';
    die "it is not in the form that the Catalyst plugin writes\n";
}

1;
