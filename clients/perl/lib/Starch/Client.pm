package Starch::Client;

# The long-lived object that hands out sessions.

use v5.36;

our $VERSION = '1.0.0';

use Starch::Client::Session;
use Starch::Client::Transport;

sub new ($class, %options) {
    return bless { transport => Starch::Client::Transport->new(%options) }, $class;
}

sub session ($self, $headers = [], $uri = undef) {
    my %visit = (headers => [ map {"$_"} @$headers ], defined $uri ? (uri => "$uri") : ());
    return Starch::Client::Session->_new($self->{transport}, \%visit);
}

1;

__END__

=head1 NAME

Starch::Client - Client of the Starch session service, with PSGI middleware

=head1 SYNOPSIS

    my $client  = Starch::Client->new(url => 'http://127.0.0.1:5000');
    my $session = $client->session([ Cookie => $cookie ]);
    $session->data->{visits}++;
    $session->save;
    my $headers = $session->response_headers([ 'Content-Type' => 'text/plain' ]);

For a PSGI app, see L<Plack::Middleware::Starch>.

=head1 METHODS

=head2 new

Takes C<url> (C<http://HOST:PORT>, C<https://HOST:PORT> or C<unix:PATH>; by default C<$STARCH_URL>, then
C<http://127.0.0.1:5000>), C<token> (by default C<$STARCH_TOKEN>) and C<timeout> (10: the seconds to wait for a
connection, or for the service to answer). The connection is kept alive, and a forked process opens its own.
C<https> needs L<IO::Socket::SSL>.

=head2 session

    $client->session(\@headers, $path_and_query)

The L<Starch::Client::Session> of the visitor who sent that request. It loads on first use.

=head1 LICENSE

MIT or Apache-2.0, at your choice.

=cut
