package Starch::Client::Changes;

# A session's data beside the text it had in the store. Private to Starch::Client::Session.

use v5.36;

use Starch::Client::Error;
use Starch::Client::JSON qw(encode_exact _copy_member _encode_member _join_object);

my $RESERVED = qr/\A__STARCH_/;

sub new ($class) { bless { data => {}, stored => {} }, $class }

# The live data.
sub data ($self) { $self->{data} }

# Takes in what the store has. A key that has not changed there keeps its live value.
sub absorb ($self, $incoming) {
    my %stored = map { $_ => $self->_text($incoming, $_) } grep { !/$RESERVED/ } keys %$incoming;
    delete $self->{data}->@{ $self->_removed(\%stored) };
    _copy_member($incoming, $self->{data}, $_) for $self->_changed(\%stored);
    $self->{stored} = \%stored;
}

# Forgets the live data and the stored.
sub empty ($self) {
    $self->{data}->%* = ();
    $self->{stored} = {};
}

# Each key's value as JSON text, or an error that names the key at fault.
sub snapshot ($self) {
    return { map { $_ => $self->_encode($_) } keys $self->{data}->%* };
}

# Whether the snapshot has anything to save.
sub differs ($self, $snapshot) { !!($self->_changed($snapshot) || $self->_removed($snapshot)) }

# The set and unset members of /finish.
sub patch ($self, $snapshot) {
    my ($set, $unset) = $self->_as_stored({ $snapshot->%{ $self->_changed($snapshot) } }, [ $self->_removed($snapshot) ]);
    return (set => _join_object(%$set), @$unset ? (unset => encode_exact($unset)) : ());
}

# Takes the snapshot as what the store has.
sub mark_stored ($self, $snapshot) { $self->{stored} = $snapshot }

# Has these keys sent with the next patch, whether or not they change.
sub resend ($self, @keys) { delete $self->{stored}->@{ grep { exists $self->{data}{$_} } @keys } }

# Takes in a value that the service has worked out.
sub absorb_key ($self, $from, $key) {
    _copy_member($from, $self->{data}, $key);
    $self->{stored}{$key} = $self->_text($from, $key);
}

# A subclass that stores more than JSON overrides these two, and absorb.
sub _text      ($self, $data, $key)  { _encode_member($data, $key) }
sub _as_stored ($self, $set, $unset) { ($set, $unset) }

sub _changed ($self, $snapshot) { grep { ($self->{stored}{$_} // '') ne $snapshot->{$_} } sort keys %$snapshot }
sub _removed ($self, $snapshot) { grep { !exists $snapshot->{$_} } sort keys $self->{stored}->%* }

sub _encode ($self, $key) {
    my $shown = $key =~ s/([^ -~])/sprintf '\\x{%x}', ord $1/ger;
    return Starch::Client::Error->_attempt(qq{save session key "$shown"}, sub {
        die "keys that start with __STARCH_ are reserved\n" if $key =~ $RESERVED;
        die "a surrogate cannot stand in a key of the session\n" if $key =~ /[\x{D800}-\x{DFFF}]/;
        encode_exact($key);
        $self->_text($self->{data}, $key);
    });
}

1;
