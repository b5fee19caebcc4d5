package Starch::Client::Catalyst::OldStore;

# The Session::Store plugin that an app still lists, from which sessions are moved. Private to the Catalyst plugin.

use v5.36;

use Carp qw(croak);
use List::Util qw(first);
use mro;

# The old store of this app, if it has one.
sub of ($class, $app, $plugin) {
    my @classes = mro::get_linear_isa($app)->@*;
    my @stores  = grep { $_->isa('Catalyst::Plugin::Session::Store') && $_->can('get_session_data') } @classes;
    my $store   = first { !$_->isa($plugin) } @stores;
    return if !$store;
    croak "list Starch::Client before $store, or that store would still get the sessions"
        if (first { $_ eq $store || $_ eq $plugin } @classes) eq $store;
    return bless { class => $store }, $class;
}

sub get ($self, $c, $key) { scalar $self->{class}->can('get_session_data')->($c, $key) }

sub remove ($self, $c, $id) {
    $self->{class}->can('delete_session_data')->($c, "$_:$id") for qw(session expires flash);
}

# Moves the session of this id into the record, and says whether there was one.
sub move ($self, $c, $id, $record) {
    my $left = ($self->get($c, "expires:$id") || 0) - time;
    my $data = $left > 0 && $self->get($c, "session:$id");
    if (ref $data eq 'HASH') {
        $record->set_data($data);
        $record->session->_import(source => "catalyst:$id", id => $id, expires => $left, remember => $left + 1);
    }
    # Also on a miss, since some stores make a row when they are asked for one.
    $self->remove($c, $id) if !$record->session->is_degraded;
    return ref $data eq 'HASH';
}

1;
