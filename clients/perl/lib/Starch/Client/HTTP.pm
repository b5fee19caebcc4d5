package Starch::Client::HTTP;

# HTTP::Tiny with Unix sockets, a timeout that holds over TLS, and no Nagle's delay. Private to Starch::Client.

use v5.36;
use parent 'HTTP::Tiny';

use IO::Socket::UNIX;
use Socket qw(IPPROTO_TCP TCP_NODELAY);

sub new ($class, %options) {
    # A proxy from the environment would see every session.
    my %direct = map { $_ => undef } qw(proxy http_proxy https_proxy);
    my $self   = $class->SUPER::new(%options, %direct, agent => 'Starch-Client', max_redirect => 0, verify_SSL => 1);
    $self->{starch_socket} = $options{socket};
    return $self;
}

# HTTP::Tiny has no public way to choose or tune a socket.
sub _open_handle ($self, $request, $scheme, $host, $port, $peer) {
    my $path = $self->{starch_socket};
    if (!defined $path) {
        my $handle = $self->SUPER::_open_handle($request, $scheme, $host, $port, $peer);
        # The head and the body are separate writes, and the second would wait 40 ms for an acknowledgement.
        $handle->{fh}->setsockopt(IPPROTO_TCP, TCP_NODELAY, 1);
        return $scheme eq 'https' ? bless($handle, 'Starch::Client::HTTP::TLSHandle') : $handle;
    }
    my $socket = IO::Socket::UNIX->new(Peer => $path, Timeout => $self->timeout) or die "Could not connect: $!\n";
    my %origin = (scheme => $scheme, host => $host, port => $port, peer => $peer);
    my %owner  = (pid    => $$,      tid  => HTTP::Tiny::Handle::_get_tid());
    return Starch::Client::HTTP::UnixHandle->new(fh => $socket, timeout => $self->timeout, %origin, %owner);
}

package    # Not for the CPAN index.
    Starch::Client::HTTP::UnixHandle;
use parent -norequire, 'HTTP::Tiny::Handle';

sub connected ($self) { !!$self->{fh}->connected }

package    # Not for the CPAN index.
    Starch::Client::HTTP::TLSHandle;
use parent -norequire, 'HTTP::Tiny::Handle';

# TLS 1.3 sends tickets after the handshake. They make the socket readable, and a read would then block with no timeout.
sub can_read ($self, @timeout) {
    my $socket = $self->{fh};
    while ($self->SUPER::can_read(@timeout)) {
        $socket->blocking(0);
        my $would_block = !defined $socket->peek(my $byte, 1) && $!{EWOULDBLOCK};
        $socket->blocking(1);
        return 1 if !$would_block;
    }
    return 0;
}

1;
