# One line of the service's config lists and revokes the sessions of Catalyst::Plugin::Authentication's users.

use v5.36;

use DBI;
use File::Temp qw(tempdir);
use FindBin;
use lib "$FindBin::Bin/lib";
use Site;
use Starch::Client::Test ();
use Test::More;

package Shop::Schema::Result::User {
    use parent 'DBIx::Class::Core';
    __PACKAGE__->table('users');
    __PACKAGE__->add_columns(qw(id username password));
    __PACKAGE__->set_primary_key('id');
}

package Shop::Schema {
    use parent 'DBIx::Class::Schema';
    __PACKAGE__->register_class(User => 'Shop::Schema::Result::User');
    $INC{'Shop/Schema.pm'} = __FILE__;
}

my $folder = tempdir(CLEANUP => 1);
my $dsn    = "dbi:SQLite:$folder/users";
my $db     = DBI->connect($dsn, '', '', { RaiseError => 1 });
$db->do('CREATE TABLE users (id INTEGER PRIMARY KEY, username TEXT, password TEXT)');
$db->do("INSERT INTO users VALUES (1, 'ann', 'ann-secret'), (2, 'bob', 'bob-secret'), (3, 'cy', 'cy-secret')");

my $service = Starch::Client::Test->start(config => <<"TOML");
plugins = ["::CookieArgs", "::PerUser", "::Audit"]
store = "::Memory"
user_key = "/__user/id"
audit_file = "$folder/audit"
TOML

my %realm = (
    credential => { class => 'Password',    password_field => 'password', password_type => 'clear' },
    store      => { class => 'DBIx::Class', user_model     => 'DB::User' },
);

sub site (@plugins) {
    return Site->new(
        \@plugins,
        'Plugin::Authentication' => { default      => {%realm} },
        'Plugin::Session'        => { storage      => "$folder/map", unlink_on_exit => 0 },
        'Plugin::Starch::Client' => { url          => $service->url },
        'Model::DB'              => { schema_class => 'Shop::Schema', connect_info => [$dsn] },
        inject_components        => { 'Model::DB'  => { from_component => 'Catalyst::Model::DBIC::Schema' } },
    );
}

my $old    = site(qw(Session Session::Store::FastMmap Session::State::Cookie));
my $site   = site(qw(Starch::Client Session::Store::FastMmap));
my $client = $site->app->starch_client;

sub user ($browser) { $browser->result(sub ($c) { $c->user_exists ? $c->user->username : undef }) }

sub count ($event) {
    open my $file, '<', "$folder/audit" or die $!;
    return scalar grep {/"event":"$event"/} <$file>;
}

for ([ 'never changes the id' => sub (@) { } ], [ 'changes the id too' => sub ($c) { $c->change_session_id } ]) {
    my ($habit, $then) = @$_;
    subtest "for an app that $habit, a login changes it once, and revoking the user ends each device" => sub {
        my ($laptop, $phone) = map { $site->browser } 1 .. 2;
        $laptop->visit(sub ($c) { $c->session->{cart} = 1 });
        my ($planted, $changes) = ($laptop->fork, count('id_changed'));
        $laptop->log_in(ann => $then);
        is_deeply [ count('id_changed') - $changes, user($laptop), $laptop->data, user($planted) ], [ 1, 'ann', { cart => 1 }, undef ];

        $phone->log_in(ann => $then);
        is_deeply [ user($phone), scalar $client->call('users.sessions', { user => 1 })->@* ], [ 'ann', 2 ];
        is_deeply $client->call('users.revoke', { user => 1 }), { count => 2 };
        is_deeply [ user($laptop), user($phone) ], [ undef, undef ];
    };
}

subtest 'a logout changes the id, keeps the rest of the session, and takes it off the list' => sub {
    my $browser = $site->browser;
    $browser->log_in(bob => sub ($c) { $c->session->{cart} = 1; $c->change_session_expires(30 * 86_400) });
    cmp_ok $browser->visit(sub ($c) { $c->session_expires - time })->{result}, '>', 29 * 86_400;
    my $stolen = $browser->fork;
    $browser->visit(sub ($c) { $c->logout; 1 });
    isnt $browser->id, $stolen->id;
    is_deeply [ user($browser), $browser->data, user($stolen) ], [ undef, { cart => 1 }, undef ];
    is_deeply $client->call('users.sessions', { user => 2 }), [];
};

subtest 'a session that is taken over stays logged in under its id until its user is revoked' => sub {
    my $before = $old->browser;
    $before->log_in('cy');
    my $browser = $site->browser($before->id);
    $browser->visit(sub ($c) { $c->session->{cart} = 1 });
    is_deeply [ user($browser), $browser->id ], [ 'cy', $before->id ];
    $client->call('users.revoke', { user => 3 });
    is user($browser), undef;
};

done_testing;
