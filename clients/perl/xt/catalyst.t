# What the Catalyst drop-in does that Catalyst's own plugins do not.

use v5.36;

use DBI;
use File::Temp qw(tempdir);
use FindBin;
use lib "$FindBin::Bin/lib";
use Site;
use Starch::Client::Test;
use Test::More;

my $DAY = 86_400;
my @lost;
my $site = Site->new(['Starch::Client'], 'Plugin::Starch::Client' => { on_lost_write => sub ($, $reason) { push @lost, $reason } });

sub count   ($c) { ++$c->session->{count} }
sub nothing ($c) {'page'}
sub new_id  ($c) { $c->change_session_id }
sub hours   ($page) { int($page->{cookie}{left} / 3600 + 0.5) }
sub public  ($action) { sub ($c) { $c->response->header('Cache-Control' => 'public, s-maxage=600'); $action->($c) } }

sub visitor ($on = $site) {
    my $browser = $on->browser;
    $browser->visit(\&count);
    @lost = ();
    return $browser;
}

# Visits with a request that loads the session, lets another request happen, and then goes on.
sub overtaken ($browser, $meanwhile, $action) {
    return $browser->fork->visit(sub ($c) { $c->session; $meanwhile->(); $action->($c) });
}

subtest 'parallel requests merge' => sub {
    my $browser = visitor;
    overtaken($browser, sub { $browser->visit(sub ($c) { $c->session->{a} = 1 }) }, sub ($c) { $c->session->{b} = 2 });
    is_deeply $browser->data, { count => 1, a => 1, b => 2 };
};

subtest 'a slow request cannot undo delete_session, and its write is reported' => sub {
    my $browser = visitor;
    my $late    = $browser->fork;
    my $page    = overtaken($browser, sub { $browser->visit(sub ($c) { $c->delete_session; 1 }) }, \&count);
    is_deeply [ $page->{cookie}, $late->data, \@lost, $site->app->starch_client->lost_writes ], [ undef, {}, ['the session had ended'], 1 ];
    like $site->log, qr/was lost/;
};

subtest 'a slow request cannot undo logout' => sub {
    my $browser = visitor;
    $browser->log_in('ann');
    overtaken($browser, sub { $browser->visit(sub ($c) { $c->logout; 1 }) }, sub ($c) { $c->user->id; $c->persist_user; count($c) });
    is_deeply [ $browser->user, $browser->data ], [ undef, { count => 2 } ];
};

subtest 'a poll does not displace the cookie of a login' => sub {
    my $browser = visitor;
    my $poll    = $browser->fork;
    my $slow    = overtaken($browser, sub { $browser->log_in(ann => \&new_id) }, \&nothing);
    my @pages   = map { $poll->visit($_) } \&nothing, sub ($c) { $c->session->{count} }, \&count, sub ($c) { $c->delete_session; 1 };
    is_deeply [ map { $_->@{qw(status cookie)} } $slow, @pages ], [ (200, undef) x 5 ];
    is_deeply [ $poll->user, $browser->user, \@lost ], [ undef, 'ann', ['its id had just been replaced'] ];
};

subtest 'a double click ends logged in' => sub {
    my $strict = Site->new(['Starch::Client'], 'Plugin::Session' => { verify_address => 1 });
    for my $then (\&new_id, \&nothing) {
        my $browser = visitor;
        my $second  = $browser->fork;
        $browser->log_in(ann => \&new_id);
        $second->log_in(ann => $then);
        is $second->user, 'ann';
    }
    my $browser = visitor($strict);
    my $second  = $browser->fork;
    $second->log_in(ann => sub ($c) { $browser->log_in(ann => \&new_id); new_id($c) });
    is_deeply [ $second->user, $second->result(sub ($c) { $c->session->{__address} }) ], [ 'ann', '127.0.0.1' ];
};

subtest '"remember me" survives a parallel request, and does not pass to the next user' => sub {
    for my $leave (sub ($browser) { $browser->visit(sub ($c) { $c->logout; 1 }) }, sub ($browser) { $browser->log_in('bob') }) {
        my $browser = visitor;
        overtaken($browser, sub { $browser->log_in(ann => sub ($c) { $c->change_session_expires(30 * $DAY) }) }, \&count);
        is hours($browser->log_in('ann')), 720;
        is_deeply [ map { hours($_) } $leave->($browser), $browser->visit(\&nothing) ], [ 2, 2 ];
    }
};

subtest 'a shared cache never gets the cookie' => sub {
    my $browser = visitor;
    my @pages   = ($browser->visit(public(\&nothing)), $site->browser('ab12')->visit(public(\&nothing)), $browser->visit(public(\&count)));
    is_deeply [ map { (!!$_->{cookie}, scalar $_->{headers}->header('Cache-Control'), scalar $_->{headers}->header('Vary')) } @pages ],
        [ ('', 'public, s-maxage=600', undef) x 2, 1, 'private', 'Cookie' ];
};

subtest 'what cannot be done once the response has begun is reported' => sub {
    my $browser = visitor;
    $site->browser->visit(sub ($c) { $c->write('x'); count($c) });
    like "@lost", qr/response had begun/;
    $browser->visit(sub ($c) { $c->write('x'); new_id($c) });
    like $site->log, qr/cannot change the session id: the response has begun/;
    is_deeply $browser->data, { count => 1 };
};

subtest 'an id from the visitor never starts a session' => sub {
    for my $id ('ab12', '<b>', 'a' x 200) {
        my $page = $site->browser($id)->visit(sub ($c) { $c->change_session_expires($DAY) if $c->sessionid; count($c) });
        is_deeply [ $page->@{qw(status result)}, length $page->{cookie}{value} ], [ 200, 1, 40 ];
    }
};

subtest 'a value that cannot be stored fails the request, names the key and loses nothing' => sub {
    my $browser = visitor;
    for my $key ('callback', '__STARCH_EXPIRES__') {
        my $page = $browser->visit(sub ($c) { $c->response->redirect('/done'); count($c); $c->session->{$key} = $key =~ /^_/ ? 1 : sub { }; 1 });
        is_deeply [ $page->@{qw(status cookie)}, scalar $page->{headers}->header('Location'), $browser->data ], [ 500, undef, undef, { count => 1 } ];
        like $site->log, qr/cannot save session key "$key"/;
    }
};

subtest 'starch_session works on the same hash' => sub {
    my $browser = visitor;
    my $other   = sub { $browser->visit(sub ($c) { $c->starch_session->add(count => 10) }) };
    is overtaken($browser, $other, sub ($c) { $c->starch_session->add(count => 1); $c->session->{count} })->{result}, 12;
    is overtaken($browser, $other, sub ($c) { $c->starch_session->lock(refresh => sub () { count($c) }) })->{result}, 23;
    is overtaken($browser, $other, sub ($c) { $c->starch_session->save(expect => { count => 23 }) })->{status}, 409;
    ok !exists $browser->visit(sub ($c) { $c->starch_session->set_persistent(0) })->{cookie}{left};
    my $id = $browser->id;
    $browser->visit(sub ($c) { $c->starch_session->reset_id; 1 });
    is_deeply [ $browser->id ne $id, $browser->data ], [ 1, { count => 33 } ];
    $browser->visit(sub ($c) { $c->starch_session->delete; 1 });
    is $browser->id, undef;
    is $site->browser->result(sub ($c) { $c->starch_session->add('count') }), 1;
};

subtest 'the cookie does not outlast max_lifetime, and an outage is a 503 that keeps it' => sub {
    my $service = Starch::Client::Test->start(config => qq(plugins = ["::CookieArgs"]\nmax_lifetime = 3600\nstore = "::Memory"));
    my $limited = Site->new(['Starch::Client'], 'Plugin::Starch::Client' => { url => $service->url }, 'Plugin::Session' => { cookie_secure => 1 });
    my $browser = visitor($limited);
    is hours($browser->visit(\&nothing)), 1;
    is scalar(() = $limited->log =~ /cookie_secure/g), 1, 'a Secure cookie on plain HTTP is warned of once';

    my @pages = $browser->visit(sub ($c) { count($c); $service->stop; 1 });
    push @pages, map { $browser->visit($_) } \&count, sub ($c) { eval { count($c) }; 1 }, \&nothing;
    is_deeply [ map { $_->@{qw(status cookie)} } @pages ], [ (503, undef) x 3, 200, undef ];
    like $limited->log, qr/unavailable.*not renewed/s;
};

subtest 'a failing store whose errors are swallowed logs nobody out' => sub {
    my $folder  = tempdir(CLEANUP => 1);
    my $service = Starch::Client::Test->start(
        config => qq(plugins = ["::CookieArgs", "::LogStoreExceptions"]\nstore = { class = "::File", path = "$folder/states" }));
    my $browser = visitor(Site->new(['Starch::Client'], 'Plugin::Starch::Client' => { url => $service->url }));
    rename "$folder/states", "$folder/away" and symlink 'states', "$folder/states" or die $!;
    my @pages = map { $browser->visit($_) } \&nothing, \&count, \&new_id, sub ($c) { $c->delete_session };
    is_deeply [ map { $_->@{qw(status cookie)} } @pages ], [ (200, undef) x 2, (503, undef) x 2 ];
    unlink "$folder/states" and rename "$folder/away", "$folder/states" or die $!;
    is_deeply $browser->data, { count => 1 };
};

subtest 'every option has an effect, or is named' => sub {
    like Site->new(['Starch::Client'], 'Plugin::Session' => { dbi_table => 'sessions' })->log, qr/dbi_table has no effect/;
    for (
        [ qr/unknown session option: cookie_secrue/, ['Starch::Client'], 'Plugin::Session'        => { cookie_secrue => 1 } ],
        [ qr/option expires must be/,                ['Starch::Client'], 'Plugin::Session'        => { expires       => '2h' } ],
        [ qr/unknown option: uri/,                   ['Starch::Client'], 'Plugin::Starch::Client' => { uri           => 1 } ],
        [ qr/list Starch::Client before/,            [qw(Session::Store::File Starch::Client)] ],
    ) {
        my ($error, @app) = @$_;
        like eval { Site->new(@app) } // $@, $error;
    }
};

package Old::Schema::Session {
    use parent 'DBIx::Class::Core';
    __PACKAGE__->table('sessions');
    __PACKAGE__->add_columns(qw(id session_data expires));
    __PACKAGE__->set_primary_key('id');
}

package Old::Schema {
    use parent 'DBIx::Class::Schema';
    __PACKAGE__->register_class(Session => 'Old::Schema::Session');
}

my $folder = tempdir(CLEANUP => 1);
my $dsn    = "dbi:SQLite:$folder/old.db";
DBI->connect($dsn)->do('CREATE TABLE sessions (id CHAR(72) PRIMARY KEY, session_data TEXT, expires INTEGER)');
my %OLD_STORES = (
    File     => [ 'Plugin::Session' => { storage => "$folder/files" } ],
    FastMmap => [ 'Plugin::Session' => { storage => "$folder/map", unlink_on_exit => 0 } ],
    DBI      => [ 'Plugin::Session' => { dbi_dsn => $dsn } ],
    DBIC     => [
        'Plugin::Session' => { dbic_class => 'DB::Session' },
        'Model::DB'       => { schema_class => 'Old::Schema', connect_info => [$dsn] },
        inject_components => { 'Model::DB' => { from_component => 'Catalyst::Model::DBIC::Schema' } },
    ],
);

for my $name (sort keys %OLD_STORES) {
    subtest "a switch from Store::$name logs nobody out, and a logout stays final" => sub {
        my $old = Site->new([ 'Session', "Session::Store::$name", 'Session::State::Cookie' ], $OLD_STORES{$name}->@*);
        my $new = Site->new([ 'Starch::Client', "Session::Store::$name" ], $OLD_STORES{$name}->@*);
        my $before = visitor($old);
        $before->log_in(ann => sub ($c) { $c->flash(note => 'hello'); $c->change_session_expires(30 * $DAY) });
        my $id     = $before->id;
        my $backup = $before->result(sub ($c) { +{ $c->session->%{qw(__created count)} } });

        my $after = $new->browser($id);
        my $page  = $after->visit(sub ($c) { [ $c->user->id, $c->flash->{note}, count($c) ] });
        my $hours = $name eq 'DBI' ? 2 : 720;    # That store ignores the time that change_session_expires gives it.
        is_deeply [ $page->{result}, $after->id, hours($page), $after->user ], [ [ 'ann', 'hello', 2 ], $id, $hours, 'ann' ];
        is $old->browser($id)->user, undef, 'the old record is gone';

        $after->visit(sub ($c) { $c->delete_session; 1 });
        $old->browser->visit(sub ($c) { $c->session; $c->store_session_data("$_->[0]:$id", $_->[1]) for [ session => $backup ], [ expires => time + 600 ]; 1 })
            if $name ne 'DBIC';
        is_deeply $new->browser($id)->data, {}, 'even if the old record comes back';
        is_deeply [ visitor($new)->data, $new->log ], [ { count => 1 }, '' ];
    };
}

subtest 'parallel first requests after a switch end in one session' => sub {
    my $old = Site->new([qw(Session Session::Store::File Session::State::Cookie)], $OLD_STORES{File}->@*);
    my $new = Site->new([qw(Starch::Client Session::Store::File)],                 $OLD_STORES{File}->@*);
    my $get = \&Catalyst::Plugin::Session::Store::File::get_session_data;
    # The other request runs just before, or just after, this one reads the old record.
    for my $is_before (1, 0) {
        my ($browser, $has_run) = $new->browser(visitor($old)->id);
        my $other = sub { $browser->fork->visit(sub ($c) { $c->session->{a} = 1 }) if !$has_run++ };
        no warnings 'redefine';
        local *Catalyst::Plugin::Session::Store::File::get_session_data = sub ($c, $key) {
            $other->() if $is_before;
            my $value = $get->($c, $key);
            $other->() if $key =~ /\Asession/;
            return $value;
        };
        $browser->visit(sub ($c) { $c->session->{b} = 2 });
        is_deeply $browser->data, { count => 1, a => 1, b => 2 };
    }
};

done_testing;
