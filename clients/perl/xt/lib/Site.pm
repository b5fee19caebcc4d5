package Site;

# Catalyst apps whose one action runs whatever a test hands it, and a browser for them.

use v5.36;

use Catalyst ();
use HTTP::Request;
use Plack::Test;

our $ACTION;

package Site::Root {
    use Moose;
    BEGIN { extends 'Catalyst::Controller' }
    __PACKAGE__->config(namespace => '');

    sub run : Path {
        my ($self, $c) = @_;
        my $result = $ACTION->($c);
        $c->response->body(JSON::PP->new->canonical->ascii->encode($result)) if !$c->response->finalized_headers;
    }
}

package Site::Log {
    use parent 'Catalyst::Log';
    sub _send_to_log ($self, @lines) { $self->{lines} .= join '', @lines }
}

my $count;

# An app with these plugins, Authentication as its manual sets it up, and this config.
sub new ($class, $plugins, %config) {
    my ($app, $log) = ('App' . ++$count, Site::Log->new);
    eval "package $app; use Catalyst; 1" or die $@;
    my %users = map { $_ => { password => "$_-secret", roles => [qw(edit)] } } qw(ann bob);
    my %realm = (
        credential => { class => 'Password', password_field => 'password', password_type => 'clear' },
        store      => { class => 'Minimal',  users          => \%users },
    );
    $config{'Plugin::Session'} = { cookie_name => 'shop_session', ($config{'Plugin::Session'} // {})->%* } if !delete $config{unnamed};
    $app->config(
        'Plugin::Authentication' => { default => \%realm },
        %config,
        inject_components => { 'Controller::Root' => { from_component => 'Site::Root' }, ($config{inject_components} // {})->%* },
    );
    $app->log($log);
    $app->setup(@$plugins, 'Authentication');
    return bless { app => $app, server => Plack::Test->create($app->psgi_app), log => $log }, $class;
}

sub app ($self) { $self->{app} }

# What has been logged since the last call.
sub log ($self) { delete $self->{log}{lines} // '' }

sub browser ($self, $id = undef) { bless { site => $self, id => $id }, 'Site::Browser' }

package Site::Browser;

use HTTP::Date qw(str2time);
use JSON::PP ();

sub id ($self) { $self->{id} }

# Another tab, or a request that left with the cookie as it is now.
sub fork ($self) { $self->{site}->browser($self->{id}) }

# Runs the action in a request. Returns its `status`, `result` and `headers`, and the `cookie` with the seconds `left` in it.
sub visit ($self, $action, %options) {
    local $ACTION = $action;
    my @cookie   = defined $self->{id} ? (Cookie => "shop_session=$self->{id}") : ();
    my $request  = HTTP::Request->new(GET => $options{url} // 'http://shop.test/', [ @cookie, ($options{headers} // [])->@* ]);
    my $response = eval { $self->{site}{server}->request($request) } // die 'no response: ', $self->{site}->log;
    my %page     = (status => $response->code, headers => $response->headers, text => $response->content);
    $page{result} = eval { JSON::PP->new->decode($page{text}) };
    for my $line ($response->header('Set-Cookie')) {
        my ($pair, @attributes) = split /; /, $line;
        my %cookie = map { /\A([^=]+)=?(.*)/ ? (lc $1 => $2) : () } @attributes;
        @cookie{qw(name value)} = split /=/, $pair;
        $cookie{left} = str2time(delete $cookie{expires}) - time if exists $cookie{expires};
        $self->{id}   = ($cookie{left} // 1) > 0 ? $cookie{value} : undef;
        $page{cookie} = \%cookie;
    }
    return \%page;
}

sub result ($self, $action) { $self->visit($action)->{result} }

sub log_in ($self, $name, $then = sub (@) { }) {
    return $self->visit(sub ($c) { my $user = $c->authenticate({ username => $name, password => "$name-secret" }); $then->($c); !!$user });
}

sub user ($self) { $self->result(sub ($c) { $c->user_exists ? $c->user->id : undef }) }

# The app's own keys.
sub data ($self) {
    return $self->result(sub ($c) { $c->session_is_valid ? { $c->session->%{ grep { !/\A__/ } keys $c->session->%* } } : {} });
}

1;
