package Starch::Client::Transport;

# Requests to the service over a connection that is kept alive. Private to Starch::Client.

use v5.36;

use Carp qw(croak);
use Scalar::Util qw(looks_like_number);
use Starch::Client::Error;
use Starch::Client::HTTP;
use Starch::Client::JSON qw(decode_exact _join_object);
use Starch::Client::Refusal;

our @CARP_NOT = qw(Starch::Client);

# The keys that this client adds by itself and a 1.0 service refuses, and how long they are then left out.
my @ADDED_KEYS      = qw(again if_stored meta notes replaced touch);
my $RECHECK_SECONDS = 60;

my $REQUEST_WANTED = 428;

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

# Sends members that are encoded already. `call` names what the app asked for, if a 1.0 service cannot do it. Plugins
# are shown the request of the `visitor` once one has asked for it, and the members in `beside_request` go with that.
sub request ($self, $route, $members, %options) {
    my $call = $options{call};
    if ($call || time >= ($self->{old_until} // 0)) {
        local $@;
        my $reply = eval { $self->_send($route, $members, $self->{wants_requests}, %options) };
        my $error = $@;
        delete $self->{old_until} if $reply;
        return $reply             if $reply;
        die $error                if !_is_unknown_to_old_service($route, $error);
        $self->{old_until} = time + $RECHECK_SECONDS;
        $self->_demand_upgrade($call) if $call;
    }
    my %known = %$members;
    delete @known{@ADDED_KEYS};
    return $self->_send($route, \%known, 0, %options);
}

# Runs a plugin's method that needs no session, and returns its result.
sub call ($self, $members) {
    my $response = $self->_post('/call', $members, {});
    $self->_demand_upgrade('a call with no session')
        if $response->{status} == 400 && $response->{content} =~ /JSON: missing key "id"/;
    return $self->_decode('/call', $response, sub ($reply) { exists $reply->{result} })->{result};
}

sub _demand_upgrade ($self, $call) {
    Starch::Client::Error->_throw("$call needs a service newer than 1.0: upgrade the one at $self->{url}");
}

# Such a request has written nothing, so it is safe to send again.
sub _is_unknown_to_old_service ($route, $error) {
    my $status = $error isa Starch::Client::Error && $error->service_status or return 0;
    return $status == 404 && $route eq '/import'
        || $status == 400 && $error->message =~ /with 400: incorrectly structured JSON: unknown key/;
}

sub _send ($self, $route, $members, $shows_request, %options) {
    my $visitor    = $options{visitor};
    my $is_offered = $visitor && !$shows_request;
    my %body       = ($visitor ? $visitor->notes : (), %$members);
    %body = (%body, $visitor->details, ($options{beside_request} // {})->%*) if $visitor && $shows_request;
    my $response = $self->_post($route, \%body, $is_offered ? { 'Starch-Request' => 'on-demand' } : {});
    if ($is_offered && $response->{status} == $REQUEST_WANTED && !$response->{headers}{'starch-refusal'}) {
        # The service has done nothing.
        $self->@{qw(wants_requests old_until)} = (1, 0);
        return $self->_send($route, $members, 1, %options);
    }
    my $reply = $self->_decode($route, $response, sub ($reply) { length $reply->{id} && $HAS_SHAPE{$route}->($reply) }, $visitor);
    $visitor->take_reply($route, $reply) if $visitor;
    return $reply;
}

# Only /begin is sent again after a failure: any other might apply twice.
sub _post ($self, $route, $members, $headers) {
    utf8::encode(my $body = _join_object(%$members));
    my $send     = sub { $self->{http}->post($self->{base} . $route, { content => $body, headers => $headers }) };
    my $response = $send->();
    $response = $send->() if $route eq '/begin' && _is_broken_connection($response);
    utf8::decode($response->{content} //= '');
    return $response;
}

# HTTP::Tiny reports its own failures as status 599, and tells them apart only in words.
sub _is_broken_connection ($response) {
    return $response->{status} == 599 && $response->{content} !~ /^(?:Timed out|Could not connect|SSL connection failed)/;
}

sub _decode ($self, $route, $response, $has_shape, $visitor = undef) {
    my ($status, $headers, $content) = $response->@{qw(status headers content)};
    my $service = "the Starch service at $self->{url}";
    if ($status != 200) {
        if (my ($refused) = ($headers->{'starch-refusal'} // '') =~ /\A([345][0-9][0-9])\z/) {
            my $refusal = Starch::Client::Refusal->_new(0 + $refused, $content, $headers->@{qw(retry-after starch-location)});
            $visitor->take_refusal($refusal) if $visitor;
            die $refusal;
        }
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
    return $reply if ref $reply eq 'HASH' && $has_shape->($reply);
    Starch::Client::Error->_throw("$service answered $route with something that is not a Starch reply",
        service_status => $status);
}

1;
