package Plack::Middleware::Starch;

# PSGI middleware that gives psgix.session.

use v5.36;
use parent 'Plack::Middleware';

use Carp qw(croak);
use Plack::Util;
use Scalar::Util qw(blessed);
use Starch::Client;
use Starch::Client::LazyHash;
use Starch::Client::Visitor;

sub prepare_app ($self) {
    croak 'with a ready client, on_lost_write is an option of that client' if $self->{client} && $self->{on_lost_write};
    $self->{client} //= Starch::Client->new(map { $_ => $self->{$_} } grep { !/\A(?:app|renew|client)\z/ } keys %$self);
    delete $self->{on_lost_write};    # Plack may prepare an app more than once.
}

sub call ($self, $env) {
    my $session = $env->{'starch.session'} = $self->{client}->_session_of(Starch::Client::Visitor->of_psgi($env));
    $session->_log_to(_logger($env));
    my %options;
    $env->{'psgix.session'}         = Starch::Client::LazyHash->over(sub (@) { $session->data });
    $env->{'psgix.session.options'} = Starch::Client::LazyHash->over(sub ($key = 'id') {
        $options{id} = $session->id if $key eq 'id';
        return \%options;
    });
    $env->{'starch.lazy_data'} = $env->{'psgix.session'};

    my $response = eval { $self->app->($env) } // return _recover($env, $@);
    return $self->_finish($env, $response) // _failure($env, $@) if ref $response ne 'CODE';
    return sub ($respond) { $self->_delay($env, $response, $respond) };
}

# It holds the stream and not $env, which holds the session.
sub _logger ($env) {
    my $errors = $env->{'psgi.errors'};
    return sub ($line) { $errors->print("$line\n") };
}

sub _delay ($self, $env, $response, $respond) {
    my ($started, $is_saving);
    my $finishing = sub ($head) {
        $started = 1;
        my $finished = $self->_finish($env, $head);
        if (!$finished) {
            $respond->(_failure($env, $@));
            return Plack::Util::inline_object(write => sub (@) { }, close => sub (@) { });
        }
        $is_saving = $finished->[0] < 500;
        my $writer = $respond->($finished);
        return $is_saving && @$finished == 2 ? _saving_on_close($env, $writer, 'write') : $writer;
    };
    if (!eval { $response->($finishing); 1 }) {
        die $@ if $started;
        return $respond->(_recover($env, $@));
    }
    _save_late($env) if $is_saving;
    return;
}

# Saves, and returns the response with its new headers. On failure, returns nothing and leaves the error in $@.
sub _finish ($self, $env, $response) {
    my ($status, $headers, @body) = @$response;
    my $session = $env->{'starch.session'};
    return eval {
        die $session->_refusal if $status == 500 && $session->_refusal;
        if ($status < 500) {
            $self->_save($env, $headers);
            # An object makes the body while it is sent. A file stays as it is, for servers that send it themselves.
            @body = _saving_on_close($env, @body, 'getline')
                if blessed $body[0] && !Plack::Util::is_real_fh($body[0]) && !$body[0]->can('path');
        }
        $session->_visitor->release_answer;
        $self->{client}->_check_secure_cookie(_logger($env), $env, $session->response_headers);
        [ $status, $session->response_headers($headers), @body ];
    };
}

sub _save ($self, $env, $headers) {
    my ($session, $options) = $env->@{qw(starch.session psgix.session.options)};
    return $session->delete if $options->{expire};
    return                  if $options->{no_store};
    _take_own_hash($env);
    return delete $options->{change_id} ? $session->reset_id : $session->_save_for_response($headers, $self->{renew});
}

sub _save_late ($env) {
    my ($session, $options) = $env->@{qw(starch.session psgix.session.options)};
    if ($options->{expire}) {
        local $@;
        eval { $session->_ended or $session->delete; 1 } or $session->_lose('the logout failed: ' . $@ =~ s/\n\z//r);
        return;
    }
    return if $options->{no_store};
    _take_own_hash($env);
    return $session->_lose('the response had begun, so a new id could get no cookie') if delete $options->{change_id};
    return $session->_save_late;
}

# The app may have put a hash of its own in our place.
sub _take_own_hash ($env) {
    my $data = $env->{'psgix.session'};
    $env->{'starch.session'}->data->%* = %$data if $data && $data != $env->{'starch.lazy_data'};
}

# A writer or a body that saves what the app changed while it was open.
sub _saving_on_close ($env, $stream, $method) {
    my @names   = ($method, grep { $stream->can($_) } 'poll_cb');
    my %methods = map { my $name = $_; $name => sub (@args) { $stream->$name(@args) } } @names;
    return Plack::Util::inline_object(%methods, close => sub (@) { _save_late($env); $stream->close });
}

# The app died. The cookie of an earlier save has to go out even so, since the visitor's old id may have ended.
sub _recover ($env, $error) {
    return _failure($env, $error) if $error isa Starch::Client::Error || $env->{'starch.session'}->_sends_id;
    die $error || "the app returned no response\n";
}

sub _failure ($env, $error) {
    my ($status, $headers, $body) = Starch::Client::Error->_response_for($error)->@*;
    $env->{'psgi.errors'}->print("$error") if !($error isa Starch::Client::Refusal);
    return [ $status, $env->{'starch.session'}->response_headers($headers), $body ];
}

1;

__END__

=head1 NAME

Plack::Middleware::Starch - Keeps psgix.session in Starch

=head1 SYNOPSIS

    builder {
        enable 'Starch', url => 'http://127.0.0.1:5000';
        $app;
    };

=head1 DESCRIPTION

The session loads when it is first used, and is saved before a response below 500 leaves. A change made while a
response streams is saved when it closes, or reported as a lost write.

=over

=item psgix.session

The session's keys and values.

=item psgix.session.options

C<id> is the current id. Set C<change_id>, C<expire> or C<no_store> to change the id, delete the session or skip the
save when the response leaves.

=item starch.session

The L<Starch::Client::Session>, for C<call>, C<reset_id>, C<delete> and the rest.

=back

=head1 OPTIONS

C<url>, C<token>, C<timeout> and C<on_lost_write> as in L<Starch::Client>, or a ready C<client>. With C<renew>, a request
that changes nothing also extends the session, when that is due.

=cut
