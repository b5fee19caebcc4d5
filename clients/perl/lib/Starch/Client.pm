package Starch::Client;

# The long-lived object that hands out sessions.

use v5.36;

our $VERSION = '1.0.0';

use Carp qw(croak);
use List::Util qw(any pairgrep pairvalues);
use Starch::Client::Session;
use Starch::Client::Transport;
use Starch::Client::Visitor;

sub new ($class, %options) {
    my $on_lost_write = delete $options{on_lost_write} // sub (@) { };
    croak 'on_lost_write must be a code reference' if ref $on_lost_write ne 'CODE';
    my $transport = Starch::Client::Transport->new(%options);
    return bless { transport => $transport, on_lost_write => $on_lost_write, lost_writes => 0 }, $class;
}

sub lost_writes ($self) { $self->{lost_writes} }

sub session ($self, $headers = [], $uri = undef, %more) {
    croak "unknown option: $_ (there are method and address)" for grep { !/\A(?:method|address)\z/ } sort keys %more;
    return $self->_session_of(Starch::Client::Visitor->new(%more, headers => [@$headers], uri => $uri));
}

sub call ($self, $method, $args = {}) {
    return $self->{transport}->call({ Starch::Client::Session::_call_members($method, $args) });
}

# The session whose id the service finds in the visitor's request.
sub _session_of ($self, $visitor) { Starch::Client::Session->_new($self, visitor => $visitor, finds_id => 1) }

sub _request ($self, @request) { $self->{transport}->request(@request) }

sub _report_lost_write ($self, $log, $session, $reason) {
    $self->{lost_writes}++;
    $log->("a change to the session was lost: $reason");
    local $@;
    eval { $self->{on_lost_write}->($session, $reason); 1 } or $log->('on_lost_write died: ' . $@ =~ s/\n\z//r);
}

# Warns, once, if these response headers set a Secure cookie for a request that came over plain HTTP.
sub _check_secure_cookie ($self, $log, $env, $headers) {
    return if $self->{has_warned} || ($env->{'psgi.url_scheme'} // '') eq 'https';
    return if ($env->{HTTP_X_FORWARDED_PROTO} // '') =~ /\Ahttps/i || ($env->{HTTP_FORWARDED} // '') =~ /proto="?https/i;
    return if !any {/;\s*secure\s*(?:;|\z)/i} pairvalues pairgrep { lc $a eq 'set-cookie' } @$headers;
    $self->{has_warned} = 1;
    $log->('the session cookie is Secure, but this request came over plain HTTP, where a browser may never send it '
            . 'back: use HTTPS, or turn off cookie_secure');
}

1;

__END__

=head1 NAME

Starch::Client - Client of the Starch session service, for PSGI and Catalyst

=head1 SYNOPSIS

    my $client  = Starch::Client->new(url => 'http://127.0.0.1:5000');
    my $session = $client->session([ Cookie => $cookie ]);
    $session->data->{visits}++;
    $session->save;
    my $headers = $session->response_headers([ 'Content-Type' => 'text/plain' ]);

For a PSGI app, see L<Plack::Middleware::Starch>, and for Catalyst L<Catalyst::Plugin::Starch::Client>.

=head1 METHODS

=head2 new

Takes C<url> (C<http://HOST:PORT>, C<https://HOST:PORT> or C<unix:PATH>; by default C<$STARCH_URL>, then
C<http://127.0.0.1:5000>), C<token> (by default C<$STARCH_TOKEN>) and C<timeout> (10: the seconds to wait for a
connection, or for the service to answer). The connection is kept alive, and a forked process opens its own.
C<https> needs L<IO::Socket::SSL>.

C<on_lost_write> is called with the session and a reason whenever a change could not be saved because the session had
ended, or because the response had begun.

=head2 lost_writes

How often that has happened in this process.

=head2 session

    $client->session(\@headers, $path_and_query, method => 'GET', address => $peer)

The L<Starch::Client::Session> of the visitor who sent that request. It loads on first use. C<method>, and the
C<address> of the socket's peer, are for plugins that read the request.

=head2 call

    $client->call('users.revoke', { user => 42 })

Runs a plugin's method that needs no session, and returns its result.

=head1 LICENSE

MIT or Apache-2.0, at your choice.

=cut
