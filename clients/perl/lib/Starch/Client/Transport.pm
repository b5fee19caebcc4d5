package Starch::Client::Transport;

# Requests to the service over a connection that is kept alive. Private to Starch::Client.

use v5.36;

use Carp qw(croak);
use Scalar::Util qw(looks_like_number);
use Starch::Client::Error;
use Starch::Client::HTTP;
use Starch::Client::JSON qw(decode_exact _join_object);

our @CARP_NOT = qw(Starch::Client);

# The keys that this client adds by itself and a 1.0 service refuses, and how long they are then left out.
my @ADDED_KEYS      = qw(if_stored meta replaced touch);
my $RECHECK_SECONDS = 60;

my %HAS_SHAPE = (
    '/begin'  => sub ($reply) { ref $reply->{data} eq 'HASH' },
    '/finish' => sub ($reply) { ref $reply->{headers} eq 'ARRAY' && $reply->{outcome} },
    '/import' => sub ($reply) { ref $reply->{data} eq 'HASH' && ref $reply->{meta} eq 'HASH' },
    '/call'   => sub ($reply) { ref $reply->{headers} eq 'ARRAY' && exists $reply->{result} },
);

sub new ($class, %options) {
    my $url     = delete $options{url}   || $ENV{STARCH_URL} || 'http://127.0.0.1:5000';
    my $token   = delete $options{token} // $ENV{STARCH_TOKEN} // '';
    my $timeout = delete $options{timeout} // 10;
    croak "unknown option: $_ (there are url, token, timeout and on_lost_write)" for sort keys %options;

    my ($socket) = $url =~ /\Aunix:(.+)/s;
    my $base = defined $socket ? 'http://localhost' : $url =~ s{/\z}{}r;
    croak 'url must be http://HOST:PORT, https://HOST:PORT or unix:PATH' if $base !~ m{\Ahttps?://[^@]+\z};
    croak 'token must be printable ASCII, with no line break'            if $token =~ /[^ -~]/;
    croak 'timeout must be a number of seconds above 0' unless looks_like_number($timeout) && $timeout > 0;

    my %headers = ('Content-Type' => 'application/json', length $token ? (Authorization => "Bearer $token") : ());
    my $http    = Starch::Client::HTTP->new(socket => $socket, timeout => $timeout, default_headers => \%headers);
    return bless { url => $url, base => $base, http => $http }, $class;
}

# Sends members that are encoded already. `$call` names what the app asked for, if a 1.0 service cannot do it.
sub request ($self, $route, $members, $call = undef) {
    if ($call || time >= ($self->{old_until} // 0)) {
        local $@;
        my $reply = eval { $self->_post($route, _join_object(%$members)) };
        my $error = $@;
        delete $self->{old_until} if $reply;
        return $reply             if $reply;
        die $error                if !_is_refusal_by_old_service($route, $error);
        $self->{old_until} = time + $RECHECK_SECONDS;
        Starch::Client::Error->_throw("$call needs a service newer than 1.0: upgrade the one at $self->{url}") if $call;
    }
    my %known = %$members;
    delete @known{@ADDED_KEYS};
    return $self->_post($route, _join_object(%known));
}

# Such a request has written nothing, so it is safe to send again.
sub _is_refusal_by_old_service ($route, $error) {
    my $status = $error isa Starch::Client::Error && $error->service_status or return 0;
    return $status == 404 && $route eq '/import'
        || $status == 400 && $error->message =~ /with 400: incorrectly structured JSON: unknown key/;
}

# Only /begin is sent again after a failure: any other might apply twice.
sub _post ($self, $route, $body) {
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
