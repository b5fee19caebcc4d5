package Starch::Client::LazyHash;

# A tied hash that asks a function for the real one at each use. Private to Plack::Middleware::Starch.

use v5.36;

sub over ($class, $real) {
    tie(my %hash, $class, $real);
    return \%hash;
}

sub TIEHASH ($class, $real) { bless { real => $real }, $class }

sub FETCH   ($self, $key)         { $self->{real}->($key)->{$key} }
sub STORE   ($self, $key, $value) { $self->{real}->($key)->{$key} = $value }
sub EXISTS  ($self, $key)         { exists $self->{real}->($key)->{$key} }
sub DELETE  ($self, $key)         { delete $self->{real}->($key)->{$key} }
sub CLEAR   ($self)               { $self->{real}->()->%* = () }
sub SCALAR  ($self)               { scalar $self->{real}->()->%* }
sub NEXTKEY ($self, $)            { shift $self->{keys}->@* }

sub FIRSTKEY ($self) {
    $self->{keys} = [ keys $self->{real}->()->%* ];
    return shift $self->{keys}->@*;
}

# Storable cannot freeze a function. It is given the keys and values, and its copy has no tie to the session.
sub STORABLE_freeze ($self, $) { ('', { $self->{real}->()->%* }) }

sub STORABLE_thaw ($self, $, $, $copy) {
    $self->{real} = sub (@) {$copy};
    return;
}

1;
