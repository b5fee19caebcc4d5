package Starch::Client::Catalyst::Record;

# What Catalyst sees as `session:ID` and `expires:ID`, kept in one Starch session. Private to the Catalyst plugin.
#
# Catalyst names a deadline, and Starch a duration from the last write. Nothing is written until `save`.

use v5.36;

use List::Util qw(max);
use Starch::Client::Catalyst::Values;
use Starch::Client::JSON qw(encode_exact);
use Starch::Client::Session;

my $CALL = 'the Catalyst plugin';

# If a parallel login has moved the session first, the second starts from its own changes, and needs these among them.
my @BOOKKEEPING = qw(__created __address __user_agent);

# Loads the session of `id`, or starts one. `duration` is the app's `expires`.
sub new ($class, %args) {
    my $values  = Starch::Client::Catalyst::Values->new;
    my %origin  = (visitor => $args{visitor}, named_id => $args{id}, changes => $values);
    my $session = Starch::Client::Session->_new($args{client}, %origin)->_log_to($args{log})->_load($CALL);
    my %times   = (duration => $args{duration}, opened => time, deadlines => {});
    return bless { session => $session, values => $values, %times }, $class;
}

sub session ($self) { $self->{session} }

# Whether the store has it under this id, or might have, if it could be reached.
sub is_under ($self, $id) {
    my $session = $self->{session};
    return ($session->_is_stored || $session->is_degraded) && $session->id eq $id;
}

sub is_missing ($self) {
    my $session = $self->{session};
    return !$session->_is_stored && !$session->is_degraded && !$session->meta->{replaced};
}

sub data ($self, $id) {
    my $data = $self->{session}->data;
    return %$data && ($self->is_under($id) || $self->{deadlines}{$id}) ? $data : undef;
}

sub set_data ($self, $data) {
    my $own = $self->{session}->data;
    %$own = %$data if $data != $own;
    return $own;
}

sub text_of ($self, $key) { $self->{values}->_text($self->{session}->data, $key) }

sub deadline ($self, $id) {
    return $self->{deadlines}{$id}{at} if $self->{deadlines}{$id};
    return 0                           if !$self->is_under($id);
    my $meta = $self->{session}->meta;
    return time + $self->{duration} if !$meta->{expires} || !defined $meta->{modified};
    # The store has it, so it is not over, whatever this machine's clock says.
    return max(time + 1, $meta->{modified} + $meta->{expires});
}

sub set_deadline ($self, $id, $deadline) {
    my ($left, $usual) = (int($deadline) - time, $self->{duration});
    my $is_usual = $left <= $usual && $deadline >= $self->{opened} + $usual;
    $self->{deadlines}{$id} = { at => $deadline, duration => $is_usual ? $usual : max($left, 1) };
}

sub is_renewed ($self, $id) { !!$self->{deadlines}{$id} }

# Whether saving under this id would do more than renew it.
sub has_news ($self, $id) {
    my ($session, $asked) = ($self->{session}, $self->{deadlines}{$id});
    return $session->_has_changes || !$self->is_under($id) || $asked && $asked->{duration} > $self->{duration};
}

# Creates, moves, changes or renews the session, and returns the outcome.
sub save ($self, $id, $is_login = 0) {
    my ($session, $duration) = ($self->{session}, $self->_duration($id));
    my @members;
    if ($self->is_under($id)) {
        @members = (touch => 'true') if $self->{deadlines}{$id};
    }
    elsif ($session->_is_stored) {
        $self->{values}->resend(@BOOKKEEPING);
        @members = (new_id => encode_exact($id), expires => $duration);
    }
    else {
        $session->_adopt($id, $is_login);
        # In the grace after a change of id nothing is saved, and a session that was only read has lost nothing.
        my %own = $session->data->%*;
        delete @own{ @BOOKKEEPING, '__updated' };
        return 'gone' if $session->meta->{replaced} && !%own;
        @members = (create => 'true', expires => $duration);
    }
    # An unchanged duration is left out, so as not to undo a parallel request's "remember me".
    push @members, expires => $duration if $duration != $session->meta->{expires} && (@members || $session->_has_changes);
    # Even with nothing to write, this finds out whether the cookie that is about to go out has been replaced.
    my $outcome = $session->_save(call => $CALL, set => '{}', @members);
    $self->{deadlines} = {} if $session->_is_stored;
    return $outcome;
}

# Forgets a session that was never stored.
sub discard ($self) {
    $self->{session}->data->%* = ();
    $self->{deadlines} = {};
}

sub _duration ($self, $id) {
    return $self->{deadlines}{$id}{duration} if $self->{deadlines}{$id};
    return $self->{duration}                 if !$self->is_under($id);
    my $stored = $self->{session}->meta->{expires};
    return $stored == $self->{duration} || !$stored ? $stored : $self->deadline($id) - time;
}

1;
