# Plugins that see a Catalyst app's requests, and refuse them.

use v5.36;

use File::Basename qw(dirname);
use File::Temp qw(tempdir);
use FindBin;
use IO::Socket::INET;
use lib "$FindBin::Bin/lib";
use Site;
use Starch::Client::Test ();
use Starch::Client::Visitor;
use Test::More;

my $folder = local $ENV{STARCH_PLUGINS_DIR} = tempdir(CLEANUP => 1);
symlink dirname($ENV{STARCH_BIN}) . '/libstarch_fixture_plugins.so', "$folder/libtest_doorman.so" or die $!;
my $service = Starch::Client::Test->start(config => qq{plugins = ["::CookieArgs", "Test::Doorman"]\nstore = "::Memory"});
my $site    = Site->new(['Starch::Client'], 'Plugin::Starch::Client' => { url => $service->url });

sub count ($c) { ++$c->session->{count} }
sub seen  ($c) { $c->starch_session->call('doorman.seen') }

my $browser = $site->browser;
$browser->visit(\&count);

subtest 'a plugin sees the request and its own notes' => sub {
    my $seen = $browser->visit(\&seen, url => 'http://shop.test/cart?a=1', headers => [ 'User-Agent' => 'tester' ])->{result};
    is_deeply $seen->{request}, { method => 'GET', path => '/cart', address => '127.0.0.1', agent => 'tester' };
    is scalar(grep { $_ eq 'request' } $seen->{hooks}->@*), 1;
};

subtest 'the visitor gets a refusal, and keeps the session' => sub {
    for ([ request => \&count ], [ request => sub ($) {'page'} ], [ call => \&seen ], [ save => \&count ]) {
        my ($when, $action) = @$_;
        # Catalyst gives a redirect that has no text a page of its own.
        for ([ 429, 'plain', 7, undef ], [ 303, 'html', undef, '/login?for=Zo%C3%AB' ]) {
            my ($status, $type, @own) = @$_;
            my $page    = $browser->visit($action, headers => [ 'X-Refuse' => "$when $status" ]);
            my @headers = map { scalar $page->{headers}->header($_) } qw(Content-Type Cache-Control Retry-After Location);
            is_deeply [ $page->{status}, @headers ], [ $status, "text/$type; charset=utf-8", 'no-store', @own ], "$when $status";
            is $page->{text}, "slow down, Zo\xc3\xab" if $status == 429;
        }
    }
    is_deeply $browser->data, { count => 1 };
};

subtest "showing the headers does not let another cookie's id into the session" => sub {
    my $page = $site->browser->visit(\&count, headers => [ Cookie => 'session=' . $browser->id ]);
    is $page->{result}, 1;
};

subtest 'a call with no session is reached from the app' => sub {
    is_deeply $site->app->starch_client->call('doorman.echo', { a => 1 }), { a => 1 };
};

subtest "the address is the socket's where the server gives that, and left out unless it is an IP address" => sub {
    my $address = sub (%env) { +{ Starch::Client::Visitor->of_psgi(\%env)->details }->{address} };
    my $server  = IO::Socket::INET->new(LocalAddr => '127.0.0.1', Listen => 1);
    my $socket  = IO::Socket::INET->new(PeerAddr  => '127.0.0.1', PeerPort => $server->sockport);
    is $address->(REMOTE_ADDR => '203.0.113.7', 'psgix.io' => $socket), '"127.0.0.1"';
    is $address->(REMOTE_ADDR => 'fe80::1%eth0'), '"fe80::1"';
    is $address->(REMOTE_ADDR => $_), undef for 'localhost', '', '/run/app.sock';
};

done_testing;
