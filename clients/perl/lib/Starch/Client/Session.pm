package Starch::Client::Session;

# One visitor's session and the operations on it.

use v5.36;

use List::Util qw(none pairgrep pairkeys pairvalues);
use Starch::Client::Changes;
use Starch::Client::Error;
use Starch::Client::JSON qw(encode_exact _join_object);

sub _new ($class, $transport, $visit) {
    return bless { transport => $transport, visit => $visit, changes => Starch::Client::Changes->new, headers => [] }, $class;
}

sub id          ($self) { $self->_use->{id} }
sub data        ($self) { $self->_use->{changes}->data }
sub is_degraded ($self) { !!$self->_use->{degraded} }

sub reload ($self) {
    $self->{used} = 1;
    my $reply = $self->_begin;
    $self->{changes}->empty;
    $self->_absorb($reply);
    return;
}

sub save ($self, %options) { $self->_save($options{renew}) }

sub set_expires ($self, $seconds) {
    Starch::Client::Error->_throw('expires must be a whole number of seconds') if ($seconds // '') !~ /\A[0-9]+\z/;
    return $self->_use->_save(0, expires => 0 + $seconds);
}

sub reset_id ($self) {
    $self->_use->_save(0, reset_id => 'true');
    $self->_require_writable('change the id');
    return;
}

sub delete ($self) {
    my $reply = $self->{transport}->post('/finish', encode_exact({ id => $self->id, delete => \1 }));
    $self->{headers} = [];
    $self->_follow($reply);
    $self->{changes}->empty;
    $self->{deleted} = 1;
    return;
}

sub call ($self, $method, $args = {}) {
    $self->_use->save;
    $self->_require_writable("call $method");
    my $request = Starch::Client::Error->_attempt("send the arguments of $method",
        sub { encode_exact({ id => $self->{id}, method => $method, args => $args }) });
    my $reply = $self->{transport}->post('/call', $request);
    $self->_follow($reply);
    $self->_absorb($self->_begin);
    return $reply->{result};
}

sub response_headers ($self, $own = []) {
    my @headers = (@$own, $self->{headers}->@*);
    my @varies  = map { split /\s*,\s*/, lc } pairvalues pairgrep { lc $a eq 'vary' } @headers;
    push @headers, Vary => 'Cookie' if $self->{used} && none { $_ eq 'cookie' || $_ eq '*' } @varies;
    push @headers, 'Cache-Control' => 'private' if $self->_sends_id && none { lc eq 'cache-control' } pairkeys @headers;
    return \@headers;
}

# Whether the response has to carry a cookie, or another header with the id.
sub _sends_id ($self) { !!$self->{headers}->@* }

sub _use ($self) {
    $self->{used} = 1;
    return $self->_load;
}

sub _load ($self) {
    $self->_absorb($self->_begin) if !defined $self->{id};
    return $self;
}

sub _begin ($self) {
    my $request = defined $self->{id} ? { headers => [], id => $self->{id} } : $self->{visit};
    return $self->{transport}->post('/begin', encode_exact($request));
}

sub _absorb ($self, $reply) {
    # A later reply has a fresh id if ours is not stored. Taking that one would undo a logout.
    $self->{id} //= $reply->{id};
    $self->{degraded} = exists $reply->{data}{__STARCH_NO_STORE__};
    $self->{changes}->absorb($reply->{data});
}

sub _save ($self, $renew, %members) {
    $self->_load      if $renew || %members;
    return 'gone'     if $self->{deleted};
    return 'degraded' if $self->{degraded};

    my $changes     = $self->{changes};
    my $snapshot    = $changes->snapshot;
    my $has_changes = %members || $changes->differs($snapshot);
    return 'unchanged' if !$has_changes && !$renew;

    my $request = _join_object(id => encode_exact($self->{id}), $changes->patch($snapshot), %members);
    my $reply   = $self->{transport}->post('/finish', $request);
    my $outcome = $reply->{outcome};
    # A renewal that was not due leaves the store's expiry as it was, and so the cookie's too.
    return $outcome if !$has_changes && $outcome eq 'unchanged';

    $self->_follow($reply);
    if    ($outcome eq 'gone')     { $self->@{qw(deleted headers)} = (1, []) }
    elsif ($outcome eq 'degraded') { $self->{degraded} = 1 }
    else                           { $changes->mark_stored($snapshot) }
    return $outcome;
}

sub _require_writable ($self, $operation) {
    Starch::Client::Error->_throw("cannot $operation: the session store is unavailable", unavailable => 1)
        if $self->{degraded};
    Starch::Client::Error->_throw("cannot $operation: the session has been deleted") if $self->{deleted};
}

sub _follow ($self, $reply) {
    my @latest = $reply->{headers}->@*;
    utf8::encode($_) for @latest;
    my %replaced = map { lc() => 1 } pairkeys @latest;
    $self->{headers} = [ (pairgrep { !$replaced{ lc $a } } $self->{headers}->@*), @latest ];
    $self->{id}      = $reply->{id};
}

1;

__END__

=head1 NAME

Starch::Client::Session - One visitor's session

=head1 METHODS

A session comes from L<Starch::Client/session> or the middleware. A failure is thrown as a L<Starch::Client::Error>.

=over

=item data

The hash of keys and values, to read and change at will.

=item id

The current id. It is a secret.

=item is_degraded

True if the store could not be reached and a plugin swallowed the error. Nothing will be saved.

=item save, save(renew => 1)

Sends the changed keys, and returns C<saved>, C<unchanged>, C<gone> or C<degraded>. With no change there is no request,
unless C<renew> is set.

=item reload

Drops unsaved changes and reads the store again.

=item set_expires($seconds)

Saves with a duration of this session's own, and returns the outcome.

=item reset_id

Saves under a new id, and ends the old one.

=item delete

Ends the session. Later changes are not saved.

=item call($method, $args)

Saves, then returns the result of a plugin's method. The id and the data follow what the method did.

=item response_headers(\@own)

The app's own response headers, followed by the cookie, C<Vary> and C<Cache-Control> where they are due.

=back

=cut
