package Catalyst::Plugin::Starch::Client;

# Catalyst's session plugin and its cookie, with Starch as their store.

use Moose;
use v5.36;
use namespace::clean -except => 'meta';

extends qw(Catalyst::Plugin::Session Catalyst::Plugin::Session::State::Cookie Catalyst::Plugin::Session::Store);

use Carp qw(croak);
use mro;
use Starch::Client;
use Starch::Client::Catalyst::OldStore;
use Starch::Client::Catalyst::Options;
use Starch::Client::Catalyst::Visit;
use Starch::Client::Visitor;

# The client and the old store of each app.
my %apps;

has _starch_visit => (is => 'ro', lazy => 1, builder => '_build_starch_visit');

has _starch_is_finalizing => (is => 'rw');

sub _build_starch_visit ($c) {
    my $log = $c->log;
    return Starch::Client::Catalyst::Visit->new(
        $c->_starch_app->%*,
        visitor  => ref $c && $c->request->env ? Starch::Client::Visitor->of_psgi($c->request->env) : undef,
        duration => $c->_session_plugin_config->{expires},
        log      => sub ($line) { $log->warn($line) },
    );
}

sub _starch_app ($c) { (grep {defined} @apps{ mro::get_linear_isa(ref $c || $c)->@* })[0] }

sub setup_session ($app, @args) {
    $app->next::method(@args);
    my $old_store = Starch::Client::Catalyst::OldStore->of($app, __PACKAGE__);
    Starch::Client::Catalyst::Options::check($app, $app->_session_plugin_config, !!$old_store);
    my %options = ($app->config->{'Plugin::Starch::Client'} // {})->%*;
    my $client  = delete $options{client};
    croak("Plugin::Starch::Client has a client, so it cannot have $_") for $client ? sort keys %options : ();
    $apps{$app} = { client => $client // Starch::Client->new(%options), old_store => $old_store };
    $app->log->_flush if $app->log->can('_flush');
}

sub starch_client ($c) { $c->_starch_app->{client} }

sub starch_session ($c) {
    my $visit = $c->_starch_visit;
    $c->session;
    $visit->save($c) if !$visit->had_id($c->sessionid) && !$visit->is_sent;
    $visit->note('own_session');
    return $visit->record($c)->session;
}

# The store that Catalyst::Plugin::Session calls. An app may also call it for a session that is not the visitor's.

sub get_session_data ($c, $key) {
    my ($field, $id, $record, $is_own) = $c->_starch_locate($key);
    # The service is failing. Any other answer would have Catalyst delete the cookie.
    return $field eq 'expires' ? time + 1 : undef if !$record;
    my $old_store = $c->_starch_app->{old_store};
    return $old_store->get($c, $key) if !$is_own && $old_store && $record->is_missing;
    return $field eq 'expires' ? $record->deadline($id) : $field eq 'session' ? $record->data($id) : undef;
}

sub store_session_data ($c, $key, $value) {
    my ($field, $id, $record, $is_own) = $c->_starch_locate($key);
    croak('the flash is kept in the session, under __flash') if $field eq 'flash';
    return if !$record || $is_own && $c->_starch_visit->refuses($id);
    return $c->delete_session_data("session:$id") if !$is_own && $field eq 'expires' && $value < time;
    $field eq 'expires' ? $record->set_deadline($id, $value) : $record->set_data($value);
    $record->save($id) if !$is_own;
    return;
}

sub delete_session_data ($c, $key) {
    my ($field, $id) = _parse_key($key);
    my $visit = $c->_starch_visit;
    return                    if $field ne 'session';
    return $visit->delete($c) if $id eq ($c->sessionid // '');
    # This is change_session_id letting go of the old id. The save moves the session in one step.
    return if $c->{_starch_is_changing_id};
    my ($session, $old_store) = ($visit->open_record($id)->session, $c->_starch_app->{old_store});
    $old_store->remove($c, $id) if $old_store;
    $session->_adopt($id, 1);
    $session->delete;
}

# The service does that.
sub delete_expired_sessions ($c, @args) { $c->maybe::next::method(@args) }

sub _parse_key ($key) {
    my @parts = $key =~ /\A(session|expires|flash):(.*)\z/s
        or croak('Starch::Client stores only the keys session:ID and expires:ID');
    return @parts;
}

sub _starch_locate ($c, $key) {
    my ($field, $id) = _parse_key($key);
    return ($field, $id) if !length $id;
    my $is_own = $id eq ($c->sessionid // '');
    return ($field, $id, $is_own ? $c->_starch_visit->record($c) : $c->_starch_visit->open_record($id), $is_own);
}

# Ids

sub get_session_id ($c, @args) {
    my $id = $c->next::method(@args);
    return defined $id && $id =~ /\A[A-Za-z0-9_.-]{1,128}\z/ && $c->validate_session_id($id) ? $id : undef;
}

# Catalyst's own ids come from rand and the clock.
sub generate_session_id ($c) {
    my $visit = $c->_starch_visit;
    # Without a record, nothing is saved and no cookie goes out.
    my $record = $visit->record($c) or return $c->next::method;
    return (defined $c->sessionid ? $visit->open_record(undef) : $record)->session->id;
}

sub change_session_id ($c, @args) {
    my $visit = $c->_starch_visit;
    croak('cannot change the session id: the response has begun, so its cookie could not be sent') if $visit->is_sent;
    $c->session;
    $visit->record($c)->session->_require_writable('change the id');
    $visit->note('new_id');
    local $c->{_starch_is_changing_id} = 1;
    return $c->next::method(@args);
}

# What the visit has to know of

# The app's hash is the Starch session's own, so that a reload or an add shows in it.
sub initialize_session_data ($c, @args) {
    my $data   = $c->next::method(@args);
    my $record = $c->_starch_visit->record($c);
    return $record ? $c->_session($record->set_data($data)) : $data;
}

sub change_session_expires ($c, @args) {
    $c->_starch_visit->note('new_expiry');
    return $c->next::method(@args);
}

sub set_authenticated ($c, @args) {
    $c->_starch_visit->note('login');
    return $c->maybe::next::method(@args);
}

# The response

sub finalize ($c, @args) {
    $c->_starch_visit->note('finalize');
    $c->_starch_is_finalizing(!$c->response->finalized_headers);
    return $c->next::method(@args);
}

# The outcome of the save decides the cookie, so it comes before the headers, unless the action is still streaming.
sub _needs_early_session_finalization ($c, @) { $c->_starch_is_finalizing }

# Catalyst's own check dies on what Storable cannot hold, and no response goes out. The save names the key instead.
sub _session_updated ($c, @args) {
    local $@;
    my $updated = eval { $c->next::method(@args) };
    return $@ ? $c->_session : $updated;
}

sub finalize_headers ($c, @args) {
    $c->_starch_visit->begin_response($c) if !$c->response->finalized_headers;
    return $c->next::method(@args);
}

sub finalize_cookies ($c, @args) {
    my $visit = $c->_starch_visit;
    $visit->finish_response($c, $c->_session_plugin_config->{cookie_name});
    my ($uncaught) = grep { $_ isa Starch::Client::Error } $c->_starch_is_finalizing ? $c->error->@* : ();
    if (my $error = $visit->failure // $uncaught) {
        die $error if !$c->_starch_is_finalizing;
        $c->_starch_respond_with($error);
    }
    return $c->next::method(@args);
}

sub finalize_session ($c, @args) {
    $c->next::method(@args);
    $c->_starch_visit->save_late($c) if $c->_starch_visit->is_sent;
}

sub _starch_respond_with ($c, $error) {
    my $response = $c->response;
    my ($status, $headers, $body) = Starch::Client::Error->_response_for($error)->@*;
    my $is_refusal     = $error isa Starch::Client::Refusal;
    my $has_error_page = $response->status >= 500;
    $response->status($status);
    $c->log->error("$error" =~ s/\n\z//r) if !$is_refusal && !grep { $_ eq $error } $c->error->@*;
    return if $has_error_page && !$is_refusal;
    $response->headers->clear;
    $response->headers->header(@$headers);
    $response->body(@$body);
}

__PACKAGE__->meta->make_immutable;

1;

__END__

=head1 NAME

Catalyst::Plugin::Starch::Client - Keeps Catalyst's sessions in Starch

=head1 SYNOPSIS

    use Catalyst qw(Starch::Client Authentication);

    __PACKAGE__->config(
        'Plugin::Session'        => { expires => 3600 },
        'Plugin::Starch::Client' => { url => 'http://127.0.0.1:5000' },
    );

=head1 DESCRIPTION

It stands in for C<Session>, C<Session::State::Cookie> and a C<Session::Store> plugin. It inherits from the first two, so
the methods, options and cookie are those of L<Catalyst::Plugin::Session> and
L<Catalyst::Plugin::Session::State::Cookie>. Parallel requests merge by key, and none can undo a logout.

A C<Session::Store> plugin that is listed after this one is the old store: a session that Starch lacks is moved from it
when its visitor returns.

=head1 OPTIONS

C<Plugin::Starch::Client> takes C<url>, C<token>, C<timeout> and C<on_lost_write> as L<Starch::Client> does, or a ready
C<client>.

=head1 METHODS

=head2 starch_session

The visitor's L<Starch::Client::Session>, for C<add>, C<lock>, C<call>, C<set_persistent> and C<< save(expect => ...) >>.
Its C<data> is the hash that C<session> returns.

=head2 starch_client

The app's L<Starch::Client>.

=cut
