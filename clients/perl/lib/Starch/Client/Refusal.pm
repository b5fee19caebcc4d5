package Starch::Client::Refusal;

# A plugin's answer to a visitor whom it turns away.

use v5.36;
use parent 'Starch::Client::Error';

sub _new ($class, $status, $text, $retry_after, $location) {
    my %answer = (status => $status, text => $text, retry_after => $retry_after, location => $location);
    return bless { %answer, message => "a plugin refused the request with $status" }, $class;
}

sub status         ($self) { $self->{status} }
sub public_message ($self) { $self->{text} }
sub retry_after    ($self) { $self->{retry_after} }
sub location       ($self) { $self->{location} }

sub public_headers ($self) {
    my @own = map { defined $_->[1] ? @$_ : () } [ 'Retry-After' => $self->retry_after ], [ Location => $self->location ];
    return [ $self->SUPER::public_headers->@*, 'Cache-Control' => 'no-store', @own ];
}

1;

__END__

=head1 NAME

Starch::Client::Refusal - A plugin has turned the visitor away

=head1 DESCRIPTION

A L<Starch::Client::Error> that says that nothing has failed, and nothing was saved. Its C<status>, C<public_headers>
and C<public_message> are the plugin's answer, which the visitor gets unless the app catches it.

=head1 METHODS

=over

=item retry_after

The value of C<Retry-After> in seconds, if there is one.

=item location

Where a redirect leads.

=back

=cut
