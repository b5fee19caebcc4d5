package Starch::Client::Error;

# What can go wrong, and what a visitor is told about it.

use v5.36;
use overload '""' => sub ($self, @) {"$self->{message}\n"}, fallback => 1;

sub _throw ($class, $message, %details) { die bless { %details, message => $message }, $class }

# Returns what the function does. If that dies, throws an error that says what could not be done, and why.
sub _attempt ($class, $purpose, $function) {
    local $@;
    return eval { $function->() } // $class->_throw("cannot $purpose: " . $@ =~ s/\n\z//r);
}

sub message        ($self) { $self->{message} }
sub service_status ($self) { $self->{service_status} }
sub is_conflict    ($self) { !!$self->{conflict} }
sub status         ($self) { $self->{unavailable} ? 503 : $self->{conflict} ? 409 : 500 }

sub public_headers ($self) { [ 'Content-Type' => 'text/plain; charset=utf-8' ] }

sub public_message ($self) {
    return "The session service is unavailable.\n"         if $self->{unavailable};
    return "The session was changed by another request.\n" if $self->{conflict};
    return "The session could not be read or saved.\n";
}

# The PSGI response that an error stands for, whether or not it is one of these.
sub _response_for ($class, $error) {
    my $is_own = $error isa Starch::Client::Error;
    utf8::encode(my $body = $is_own ? $error->public_message : "Internal Server Error\n");
    my @headers = (($is_own ? $error : $class)->public_headers->@*, 'Content-Length' => length $body);
    return [ $is_own ? $error->status : 500, \@headers, [$body] ];
}

1;

__END__

=head1 NAME

Starch::Client::Error - A session could not be read or written

=head1 METHODS

=over

=item message

The cause, for a log. It holds no id and no token. The object turns into this as a string.

=item status

The status for the visitor: 503 when the service or its store is down or too slow, 409 for a conflict, otherwise 500.

=item is_conflict

True if an C<expect> did not hold, C<create> found the id taken, the wait for a lock ran out, or C<add>, C<regenerate>
or C<lock> found the session ended.

=item public_message, public_headers

What the visitor may be told, and a list of the headers that go with it.

=item service_status

The status that the service answered with, if it answered with an error of its own. A plugin's refusal is a
L<Starch::Client::Refusal>.

=back

=cut
