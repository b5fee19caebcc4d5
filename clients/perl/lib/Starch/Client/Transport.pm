package Starch::Client::Transport;

# Requests to the service over a connection that is kept alive. Private to Starch::Client.

use v5.36;

use Carp qw(croak);
use Scalar::Util qw(looks_like_number);
use Starch::Client::Error;
use Starch::Client::HTTP;
use Starch::Client::JSON qw(decode_exact);

our @CARP_NOT = qw(Starch::Client);

my %HAS_SHAPE = (
    '/begin'  => sub ($reply) { ref $reply->{data} eq 'HASH' },
    '/finish' => sub ($reply) { ref $reply->{headers} eq 'ARRAY' && $reply->{outcome} },
    '/call'   => sub ($reply) { ref $reply->{headers} eq 'ARRAY' && exists $reply->{result} },
);

sub new ($class, %options) {
    my $url     = delete $options{url}   || $ENV{STARCH_URL} || 'http://127.0.0.1:5000';
    my $token   = delete $options{token} // $ENV{STARCH_TOKEN} // '';
    my $timeout = delete $options{timeout} // 10;
    croak "unknown option: $_ (there are url, token and timeout)" for sort keys %options;

    my ($socket) = $url =~ /\Aunix:(.+)/s;
    my $base = defined $socket ? 'http://localhost' : $url =~ s{/\z}{}r;
    croak 'url must be http://HOST:PORT, https://HOST:PORT or unix:PATH' if $base !~ m{\Ahttps?://[^@]+\z};
    croak 'token must be printable ASCII, with no line break'            if $token =~ /[^ -~]/;
    croak 'timeout must be a number of seconds above 0' unless looks_like_number($timeout) && $timeout > 0;

    my %headers = ('Content-Type' => 'application/json', length $token ? (Authorization => "Bearer $token") : ());
    my $http    = Starch::Client::HTTP->new(socket => $socket, timeout => $timeout, default_headers => \%headers);
    return bless { url => $url, base => $base, http => $http }, $class;
}

# Sends one request. Only /begin is ever sent again: any other might apply twice.
sub post ($self, $route, $body) {
    utf8::encode($body);
    my $send     = sub { $self->{http}->post($self->{base} . $route, { content => $body }) };
    my $response = $send->();
    $response = $send->() if $route eq '/begin' && _is_broken_connection($response);
    return $self->_decode($route, $response->{status}, $response->{content} // '');
}

# HTTP::Tiny reports its own failures as status 599, and tells them apart only in words.
sub _is_broken_connection ($response) {
    return $response->{status} == 599 && $response->{content} !~ /^(?:Timed out|Could not connect|SSL connection failed)/;
}

sub _decode ($self, $route, $status, $content) {
    utf8::decode($content);
    my $service = "the Starch service at $self->{url}";
    if ($status != 200) {
        my $cause = join ' ', split ' ', substr $content, 0, 500;
        Starch::Client::Error->_throw("$service is unavailable: $route failed: $cause", unavailable => 1)
            if $status == 599;
        Starch::Client::Error->_throw(
            "$service answered $route with $status: $cause",
            service_status => $status,
            unavailable    => $status >= 502 && $status <= 504,
        );
    }
    my $reply = do { local $@; eval { decode_exact($content) } };
    return $reply if ref $reply eq 'HASH' && length $reply->{id} && $HAS_SHAPE{$route}->($reply);
    Starch::Client::Error->_throw("$service answered $route with something that is not a Starch reply",
        service_status => $status);
}

1;
