package Starch::Client::Visitor;

# One request of a visitor: what plugins may be shown of it, and what they have said of it. Private to Starch::Client.

use v5.36;

use List::Util qw(pairmap);
use Scalar::Util qw(blessed);
use Socket qw(AF_INET AF_INET6 inet_pton);
use Starch::Client::JSON qw(encode_exact);

# Takes `headers` as names and values in turn, and perhaps `uri`, `method` and `address`.
sub new ($class, %request) { bless { request => \%request }, $class }

sub of_psgi ($class, $env) {
    my @names   = grep { /\AHTTP_/ || /\ACONTENT_(?:TYPE|LENGTH)\z/ && length $env->{$_} } sort keys %$env;
    my @headers = map  { (s/\AHTTP_//r =~ tr/_/-/r, $env->{$_}) } @names;
    # ReverseProxy rewrites REMOTE_ADDR. The service's own `trusted_proxies` decides whether a forwarded address counts.
    my $socket  = $env->{'psgix.io'};
    my $address = (blessed $socket && $socket->can('peerhost') && $socket->peerhost) || $env->{REMOTE_ADDR};
    my %request = (headers => \@headers, uri => $env->{REQUEST_URI}, method => $env->{REQUEST_METHOD}, address => $address);
    return bless { request => \%request, is_answer_held => 1 }, $class;
}

# The response's head is leaving, and with it the id.
sub release_answer ($self) { $self->{is_answer_held} = 0 }

# URL-encoded text, or a hash of fields. A field that is not text is left out.
sub set_form ($self, $form) {
    my $escaped = sub ($text) { utf8::encode($text); $text =~ s/([^\w.~-])/sprintf '%%%02X', ord $1/agre };
    $self->{form} = !ref $form ? $form : join '&',
        pairmap { defined $b && !ref $b ? $escaped->($a) . '=' . $escaped->($b) : () } %$form;
}

# The members of /begin in which the service looks for an id, encoded.
sub carriers ($self) { $self->_members(uri => $self->{request}{uri}, form => $self->{form}) }

# The members that show the request to a plugin, encoded.
sub details ($self) {
    my ($uri, $method, $address) = $self->{request}->@{qw(uri method address)};
    $address = ($address // '') =~ s/%.*//sr;
    $address = undef if $address =~ /[^[:xdigit:].:]/a || !grep { inet_pton($_, $address) } AF_INET, AF_INET6;
    return $self->_members(uri => $uri, http_method => $method, address => $address);
}

# The member that gives the service its latest notes back. If nobody can have the id that a /finish saves, the note
# `fixed_id` keeps `user_key` from changing it again.
sub notes ($self, $saved_id = undef) {
    my %notes = ($self->{notes} // {})->%*;
    delete $notes{fixed_id};
    $notes{fixed_id} = !!1 if $self->{is_answer_held} && defined $saved_id && $saved_id eq ($self->{new_id} // '');
    return %notes ? (notes => encode_exact(\%notes)) : ();
}

sub take_new_id ($self, $id) { $self->{new_id} = $id }

# Whether plugins have heard that this request began.
sub has_begun ($self) { $self->{has_begun} }

# The latest refusal. A 500 after it is what a framework has made of it.
sub refusal ($self) { $self->{refusal} }

sub take_refusal ($self, $refusal) { $self->{refusal} = $refusal }

sub take_reply ($self, $route, $reply) {
    $self->{notes}     = $reply->{notes} // $self->{notes};
    $self->{has_begun} = 1 if $route eq '/begin';
}

sub _members ($self, %texts) {
    my $headers = encode_exact([ map { '' . ($_ // '') } $self->{request}{headers}->@* ]);
    return (headers => $headers, map { $_ => encode_exact("$texts{$_}") } grep { defined $texts{$_} } keys %texts);
}

1;
