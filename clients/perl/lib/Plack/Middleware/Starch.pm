package Plack::Middleware::Starch;

# PSGI middleware that gives psgix.session.

use v5.36;
use parent 'Plack::Middleware';

use Plack::Util;
use Starch::Client;
use Starch::Client::LazyHash;

sub prepare_app ($self) {
    $self->{client} //= Starch::Client->new(map { $_ => $self->{$_} } grep { !/\A(?:app|renew|client)\z/ } keys %$self);
}

sub call ($self, $env) {
    my @headers = map { (substr($_, 5) =~ tr/_/-/r, $env->{$_}) } grep {/\AHTTP_/} sort keys %$env;
    my $session = $env->{'starch.session'} = $self->{client}->session(\@headers, $env->{REQUEST_URI});
    my %options;
    $env->{'psgix.session'}         = Starch::Client::LazyHash->over(sub (@) { $session->data });
    $env->{'psgix.session.options'} = Starch::Client::LazyHash->over(sub ($key = 'id') {
        $options{id} = $session->id if $key eq 'id';
        return \%options;
    });

    my $response = eval { $self->app->($env) } // return _recover($env, $@);
    return $self->_finish($env, $response) // _failure($env, $@) if ref $response ne 'CODE';
    return sub ($respond) { $self->_delay($env, $response, $respond) };
}

sub _delay ($self, $env, $response, $respond) {
    my $started;
    my $finishing = sub ($head) {
        $started = 1;
        my $finished = $self->_finish($env, $head);
        return $respond->($finished) if $finished;
        $respond->(_failure($env, $@));
        return Plack::Util::inline_object(write => sub (@) { }, close => sub (@) { });
    };
    return if eval { $response->($finishing); 1 };
    die $@ if $started;
    return $respond->(_recover($env, $@));
}

# Saves, and returns the response with its new headers. On failure, returns nothing and leaves the error in $@.
sub _finish ($self, $env, $response) {
    my ($status, $headers, @body) = @$response;
    return eval {
        $self->_save($env) if $status < 500;
        [ $status, $env->{'starch.session'}->response_headers($headers), @body ];
    };
}

sub _save ($self, $env) {
    my ($session, $data, $options) = $env->@{qw(starch.session psgix.session psgix.session.options)};
    return $session->delete if $options->{expire};
    return                  if $options->{no_store};
    $session->data->%* = %$data if $data && !tied %$data;    # The app put a hash of its own in our place.
    return $options->{change_id} ? $session->reset_id : $session->save(renew => $self->{renew});
}

# The app died. The cookie of an earlier save has to go out even so, since the visitor's old id may have ended.
sub _recover ($env, $error) {
    return _failure($env, $error) if $error isa Starch::Client::Error || $env->{'starch.session'}->_sends_id;
    die $error || "the app returned no response\n";
}

sub _failure ($env, $error) {
    my ($status, $body) =
        $error isa Starch::Client::Error ? ($error->status, $error->public_message) : (500, "Internal Server Error\n");
    $env->{'psgi.errors'}->print("$error");
    my @headers = ('Content-Type' => 'text/plain; charset=utf-8', 'Content-Length' => length $body);
    return [ $status, $env->{'starch.session'}->response_headers(\@headers), [$body] ];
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

The session loads when it is first used, and is saved before a response below 500 leaves.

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

C<url>, C<token> and C<timeout> as in L<Starch::Client>, or a ready C<client>. With C<renew>, every request is saved,
changed or not.

=cut
