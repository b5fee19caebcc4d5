package Starch::Client::Catalyst::Visit;

# One request's session, from its first use to the response. Private to the Catalyst plugin.

use v5.36;

use List::Util qw(min pairs);
use Starch::Client::Caching qw(invites_shared_cache make_private);
use Starch::Client::Catalyst::Record;

# `phase` goes from `handling` to `responding` while the headers are made, and then to `sent`.
sub new ($class, %app) { bless { %app, phase => 'handling' }, $class }

sub open_record ($self, $id) {
    return Starch::Client::Catalyst::Record->new($self->%{qw(client visitor log duration)}, id => $id);
}

# The visitor's record. If the service fails, a handler gets the error, and the rest of the request gets no record.
sub record ($self, $c) {
    my $is_for_handler = !$self->{has}{finalize} && $self->{phase} ne 'responding';
    $self->{is_used} = 1 if $is_for_handler;
    return $self->{record} if $self->{record};
    local $@;
    $self->{record} = eval { $self->_load($c) } or $self->{error} = $@ if !$self->{error};
    die $self->{error} if !$self->{record} && $is_for_handler;
    return $self->{record};
}

sub _load ($self, $c) {
    my $id     = $c->sessionid;
    my $record = $self->open_record($id);
    if (defined $id && $self->{old_store} && $record->is_missing && !$self->{old_store}->move($c, $id, $record)) {
        # A parallel request may have moved it between the two looks.
        $record = $self->open_record($id);
    }
    $record->session->_adopt($id, 0) if defined $id && $record->session->is_degraded;
    $self->{unknown_id} = $id if defined $id && !$record->is_under($id);
    $self->{user}       = _user_of($record);
    $self->{known_id}   = $record->session->id;
    return $record;
}

# Whether this is the id that the visitor's record was loaded under.
sub had_id ($self, $id) { $self->{record} && $self->{record}->is_under($id) }

# An id that came from the visitor and is not in the store must never start a session.
sub refuses ($self, $id) { $id eq ($self->{unknown_id} // '') }

sub note ($self, $event) { $self->{has}{$event} = 1 }

sub is_sent ($self) { $self->{phase} eq 'sent' }

sub delete ($self, $c) {
    my $record  = $self->record($c) or return;
    my $session = $record->session;
    return $record->discard if !$session->_is_stored && !$session->is_degraded && !$session->_ended;
    $session->delete        if !$session->_ended;
    # If a parallel login came first, deleting the cookie would delete that login's.
    $self->note($session->_ended eq 'gone' ? 'missed_logout' : 'logout');
    CORE::delete $self->@{qw(record user)};
}

# Writes now what would wait for the response.
sub save ($self, $c) {
    my $record   = $self->record($c);
    my $is_login = $self->{has}{new_id} || $self->{has}{login};
    my $outcome  = $record->save($c->sessionid, $is_login);
    # The service changes the id by itself when a save logs a user in or out.
    $self->_follow_id($c) if $record->session->_is_stored && $record->session->id ne $c->sessionid;
    $self->{known_id} = $record->session->id;
    return $outcome;
}

# Gives Catalyst and its cookie the id that the session has now, and returns that.
sub _follow_id ($self, $c) {
    my $id = $self->{record}->session->id;
    $c->_sessionid($id);
    $c->reset_session_expires;
    $c->set_session_id($id);
    return $id;
}

# Brings Catalyst up to date before it makes the cookie.
sub begin_response ($self, $c) {
    $self->{phase} = 'responding';
    my $record = $self->{record} or return;
    my ($session, $id) = ($record->session, $c->sessionid);
    return if !defined $id;

    # The app may have used the Starch session itself.
    return $c->delete_session('deleted through starch_session') if ($session->_ended // '') eq 'deleted';
    $id = $self->_follow_id($c) if $session->_is_stored && $session->id ne $self->{known_id};

    my $user = _user_of($record);
    return if !defined $self->{user} || $self->{has}{new_expiry};
    return if defined $user && ($user eq $self->{user} || !$self->{has}{login});
    # One user's "remember me" does not pass to the next.
    $record->set_deadline($id, time + $self->{duration});
    $c->extend_session_id($id, $c->reset_session_expires);
}

# Saves, and settles the cookie and the headers that go with it.
sub finish_response ($self, $c, $cookie_name) {
    my ($response, @headers) = ($c->response);
    $response->headers->scan(sub (@header) { push @headers, @header });
    local $@;
    my $has_cookie   = !!$response->cookies->{$cookie_name};
    my $sends_cookie = !$self->{error} && eval { $self->_save_for_response($c, \@headers, $has_cookie) };
    $self->{error} ||= $@;
    $self->{phase} = 'sent';
    $self->{visitor}->release_answer if $self->{visitor};

    CORE::delete $response->cookies->{$cookie_name} if !$sends_cookie;
    $response->headers->push_header(Vary => 'Cookie')
        if $self->{is_used} && !grep {/(?:\A|,)\s*(?:cookie|\*)\s*(?:,|\z)/i} $response->headers->header('Vary');
    my $cookie = $response->cookies->{$cookie_name} or return;
    $self->_limit($cookie) if $self->{record} && $c->sessionid;
    my %private;
    push $private{ lc $_->[0] }->@*, $_->[1] for pairs make_private(\@headers)->@*;
    $response->headers->header($_ => $private{$_}) for grep {/-control\z|\Ax-accel-expires\z/} keys %private;
    $self->{client}->_check_secure_cookie($self->{log}, $c->request->env, [ 'Set-Cookie' => '; secure' ])
        if $cookie->{secure};
}

# The error that the visitor must be told of. A page that never used the session is served even if its renewal fails.
sub failure ($self) {
    return $self->{error} || undef if $self->{is_used} || $self->{error} isa Starch::Client::Refusal;
    $self->{log}->('the session was not renewed: ' . $self->{error} =~ s/\n\z//r) if $self->{error};
    return;
}

sub save_late ($self, $c) {
    my $record = $self->{record};
    return if !$record || $self->{error} || !$c->sessionid;
    return $record->session->_save_late if !$record->is_under($c->sessionid) || !$record->has_news($c->sessionid);
    return $record->session->_save_late_by(sub () { $self->save($c) });
}

# Says whether the cookie that Catalyst has made may go out.
sub _save_for_response ($self, $c, $headers, $has_cookie) {
    my ($record, $id) = ($self->{record}, $c->sessionid);
    if (!defined $id) {
        return 1 if $self->{has}{logout};
        return !$self->{has}{missed_logout} && $record && $record->is_missing && !invites_shared_cache($headers);
    }
    return 0 if !$record || $self->refuses($id);
    my $is_renewal = !$record->has_news($id) && !$self->{has}{own_session};
    return 0 if $is_renewal && (invites_shared_cache($headers) || !$has_cookie && !$record->is_renewed($id));
    return $self->save($c) =~ /\A(?:saved|unchanged)\z/ && $record->session->_is_stored;
}

sub _limit ($self, $cookie) {
    my $session = $self->{record}->session;
    my $left    = $session->_lifetime_left;
    $cookie->{expires} = undef                                  if !$session->meta->{persistent};
    $cookie->{expires} = min($cookie->{expires}, time + $left) if $cookie->{expires} && defined $left;
}

# Who Catalyst::Plugin::Authentication says is logged in, as text to compare.
sub _user_of ($record) {
    my $data = $record->session->data;
    return defined $data->{__user} ? join ' ', map { $record->text_of($_) } qw(__user_realm __user) : undef;
}

1;
