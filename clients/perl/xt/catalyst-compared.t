# Runs each scenario on Catalyst's own session plugins and on the drop-in, and compares what the browser saw.

use v5.36;
use utf8;

use File::Temp qw(tempdir);
use FindBin;
use lib "$FindBin::Bin/lib";
use Math::BigInt;
use Site;
use Test::More;
use URI;

# The grace after a change of id is an intended difference, which catalyst.t tests.
use Starch::Client::Test config => qq(plugins = ['::CookieArgs']\nreplace_grace = 0\nstore = '::Memory');

package Hooked {
    sub STORABLE_freeze ($self, $)        {"$self->{word}"}
    sub STORABLE_thaw   ($self, $, $text) { $self->@{qw(word was_thawed)} = ($text, 'thawed') }
}

my $DAY = 86_400;
sub nothing ($c) {'page'}
sub count   ($c) { ++$c->session->{count} }
sub flash   ($c) { +{ $c->flash->%* } }
sub reason  ($c) { $c->session_delete_reason }
sub user    ($c) { $c->user_exists ? [ $c->user->id, [ $c->user->roles ], ref $c->user ] : undef }
sub logout  ($c) { $c->logout; 1 }
sub delete_ ($c) { $c->delete_session('logged out'); $c->session_delete_reason }
sub change  ($c) { my $old = $c->sessionid // ''; my $new = $c->change_session_id; [ $new ne $old, $new eq $c->sessionid ] }
sub minutes ($c) { my $end = $c->session_expires; $end && int(($end - time) / 60 + 0.5) }
sub login   ($name, $password = "$name-secret") { sub ($c) { !!$c->authenticate({ username => $name, password => $password }) } }

# Each is [name, options, last result, steps]. A step is an action, or a hash that sets the next requests' `id`, `url` or `headers`.
my @SCENARIOS = (
    [ 'a page that ignores the session gets no cookie', {}, [ undef, 0, 0 ], \&nothing, sub ($c) { [ scalar $c->sessionid, $c->session_is_valid || 0, minutes($c) ] } ],
    [ 'a counter counts, and every page renews the cookie', {}, 3, \&count, \&count, \&nothing, \&minutes, \&count ],
    [ 'reading starts a session', {}, [qw(__created __updated)], (sub ($c) { [ sort keys $c->session->%* ] }) x 2 ],
    [ 'session takes pairs and a hash, and a key can go', {}, { b => 2, c => 3 },
        sub ($c) { $c->session(a => 1, b => 2); $c->session({ c => 3 }); 1 }, sub ($c) { delete $c->session->{a} },
        sub ($c) { +{ $c->session->%{ grep { !/^__/ } keys $c->session->%* } } } ],
    [ 'a nested change is saved', {}, [ 1, 1, 1 ], (sub ($c) { push $c->session->{cart}{items}->@*, 1; $c->session->{cart}{items} }) x 3 ],
    [ 'Perl values come back', {}, [ "Zoë 東京", "\xff\0", '007', '', undef, 'Widget', 2, 'http://a.test/', 'x thawed', 1, '1180591620717411303424', 'HASH', 'own' ],
        sub ($c) {
            my $cycle = {};
            $cycle->{self} = $cycle;
            $c->session(
                text => "Zoë 東京", bytes => "\xff\0", digits => '007', false => !!0, none => undef, cycle => $cycle,
                object => [ bless { list => [ 1, \2 ] }, 'Widget' ], uri => URI->new('http://a.test/'),
                hooked => bless({ word => 'x' }, 'Hooked'), big => Math::BigInt->new(2)**70,
                forged => [ object => 'Widget', {} ], '__perl:text' => 'own',
            );
            return 1;
        },
        \&count,
        sub ($c) {
            my %got = $c->session->%*;
            return [ @got{qw(text bytes digits false none)}, ref $got{object}[0], $got{object}[0]{list}[1]->$*, "$got{uri}", join(' ', $got{hooked}->@{qw(word was_thawed)}),
                0 + ($got{cycle}{self} == $got{cycle}), $got{big}->bstr, ref $got{forged}[2], $got{'__perl:text'} ];
        } ],
    [ 'a key changes from an object to text and back', {}, [ undef, 0 ],
        map({ my $value = $_; sub ($c) { my $old = ref $c->session->{key}; $c->session(key => $value); $old } } bless({}, 'Widget'), 'text', bless([], 'Gadget')),
        sub ($c) { ref delete $c->session->{key} }, sub ($c) { [ $c->session->{key}, 0 + exists $c->session->{key} ] } ],
    [ 'a flash lasts until it is read', {}, {}, sub ($c) { $c->flash(note => 'saved'); 1 }, \&nothing, \&count, \&flash, \&flash ],
    [ 'keep_flash and clear_flash', {}, {}, sub ($c) { $c->flash(a => 1, b => 2); 1 }, sub ($c) { $c->keep_flash('a'); flash($c) },
        sub ($c) { $c->flash->{a}++; flash($c) }, sub ($c) { $c->clear_flash; 1 }, \&flash ],
    [ 'an empty flash starts a session', {}, 1, \&flash, \&flash, \&count ],
    [ 'flash_to_stash', { flash_to_stash => 1 }, undef, sub ($c) { $c->flash(note => 'hi'); 1 }, (sub ($c) { $c->stash->{note} }) x 2 ],
    [ 'change_session_id keeps the data and ends the old id', {}, 2, \&count, \&change, \&count, { id => 0 }, sub ($c) { $c->session->{count} = 1 }, \&count ],
    [ 'change_session_id on a first visit, and twice', {}, 2, \&change, sub ($c) { change($c); count($c); change($c) }, \&count ],
    [ 'delete_session ends it', {}, 1, \&count, \&delete_, \&nothing, { id => 0 }, \&reason, \&count ],
    [ 'delete_session with no session', {}, 'logged out', \&delete_ ],
    [ 'delete_session in the request that made it', {}, 1, sub ($c) { count($c); delete_($c) }, \&count ],
    [ 'a flash after delete_session starts a new one', {}, [ { note => 'bye' }, 1 ], \&count,
        sub ($c) { $c->delete_session; $c->flash(note => 'bye'); 1 }, sub ($c) { [ flash($c), count($c) ] } ],
    [ 'an unknown id is not adopted', {}, 'session expired', { id => 'ab12' }, \&count, { id => 'cd34' }, \&nothing, { id => 'ef56' }, \&reason ],
    [ 'change_session_expires lengthens it until the id changes', {}, 120, \&count,
        sub ($c) { $c->change_session_expires(30 * $DAY); 1 }, \&minutes, \&count, \&minutes, \&change, \&minutes ],
    [ 'change_session_expires at login', {}, 30 * 24 * 60, \&count, sub ($c) { change($c); $c->change_session_expires(30 * $DAY); 1 }, \&minutes ],
    [ 'change_session_expires cannot shorten it', {}, 120, \&count, sub ($c) { $c->change_session_expires(600); 1 }, \&minutes ],
    [ 'session_expire_key', {}, [ undef, 2 ], sub ($c) { $c->session(a => 1, b => 2); $c->session_expire_key(a => -1, b => 600); 1 }, sub ($c) { [ $c->session->@{qw(a b)} ] } ],
    [ 'expiry_threshold spares the cookie', { expiry_threshold => 600 }, 2, \&count, \&nothing, \&minutes, \&count ],
    [ 'expiry_threshold renews near the end', { expiry_threshold => 7200 }, 'page', \&count, \&nothing ],
    [ 'the cookie options', { expires => 600, cookie_domain => 'shop.test', cookie_path => '/shop', cookie_secure => 1, cookie_httponly => 0, cookie_samesite => 'Strict' },
        'logged out', { url => 'https://shop.test/shop/' }, \&count, \&minutes, \&delete_ ],
    [ 'a cookie that ends with the browser, and is Secure over TLS alone', { cookie_expires => 0, cookie_secure => 2 }, 2, \&count, { url => 'https://shop.test/' }, \&count ],
    [ 'cookie_expires', { cookie_expires => $DAY }, 120, \&count, \&minutes ],
    [ 'verify_user_agent and verify_address', { verify_user_agent => 1, verify_address => 1 }, 'user agent mismatch',
        { headers => [ 'User-Agent' => 'one' ] }, \&count, \&change, sub ($c) { [ $c->session->@{qw(count __address __user_agent)} ] },
        { headers => [ 'User-Agent' => 'two' ] }, \&reason ],
    [ 'another address ends the session', { verify_user_agent => 1, verify_address => 1 }, 'address mismatch',
        { headers => [ 'User-Agent' => 'one' ] }, \&count, sub ($c) { $c->request->address('192.0.2.1'); reason($c) } ],
    [ 'a login lasts until the logout', {}, undef, login(ann => 'wrong'), \&user, login('ann'), \&user, \&change, \&user, \&logout, \&user ],
    [ 'a second user takes over', {}, [ 'bob', ['edit'], 'Catalyst::Authentication::User::Hash' ], login('ann'), login('bob'), \&user ],
    [ 'an action that dies has still saved', {}, 3, \&count, sub ($c) { count($c); die "broken\n" }, \&count ],
    [ 'a redirect carries the cookie', {}, 2, sub ($c) { $c->response->redirect('/next'); count($c) }, \&count ],
    [ 'a stream saves before and after its first write', {}, [ 3, { note => 'late' } ],
        sub ($c) { count($c); $c->write('1'); count($c); $c->write('2'); $c->flash(note => 'late') }, sub ($c) { [ count($c), flash($c) ] } ],
    [ 'a stream can read the flash', {}, {}, sub ($c) { $c->flash(note => 7); 1 }, sub ($c) { $c->flash; $c->write('1'); $c->write($c->flash->{note}) }, \&flash ],
    [ 'the store can be asked about another session', {}, [ 1, 5, undef ], \&count, sub ($c) { $Site::other = $c->sessionid; 1 }, { id => undef },
        sub ($c) {
            my $key = "session:$Site::other";
            my $was = $c->get_session_data($key)->{count};
            $c->store_session_data($key, { count => 5 });
            my $is = $c->get_session_data($key)->{count};
            $c->delete_session_data($key);
            return [ $was, $is, scalar $c->get_session_data($key) ];
        } ],
);

my %sites;

sub site ($is_real, $options) {
    my %storage = (storage => tempdir(CLEANUP => 1));
    return $sites{$is_real}{ join ' ', %$options{ sort keys %$options } } //= $is_real
        ? Site->new([qw(Session Session::Store::File Session::State::Cookie)], 'Plugin::Session' => { %$options, %storage })
        : Site->new([qw(Starch::Client)], 'Plugin::Session' => $options);
}

# What the browser saw. Ids are numbered as they appear, and times are in minutes.
sub play ($site, @steps) {
    my ($browser, %request, @ids, @pages) = $site->browser;
    for my $step (@steps) {
        if (ref $step eq 'HASH') {
            %request = (%request, %$step);
            $browser = $site->browser(($step->{id} // '') eq '0' ? $ids[0] : $step->{id}) if exists $step->{id};
            next;
        }
        my $page = $browser->visit($step, %request);
        if (my $cookie = $page->{cookie}) {
            push @ids, $cookie->{value} if !grep { $_ eq $cookie->{value} } @ids;
            $cookie->{length} = length $cookie->{value};
            ($cookie->{value}) = grep { $ids[$_] eq $cookie->{value} } keys @ids;
            $cookie->{left} = $cookie->{left} > 0 ? int($cookie->{left} / 60 + 0.5) : 'deleted' if exists $cookie->{left};
        }
        push @pages, { $page->%{qw(status result cookie)}, location => scalar $page->{headers}->header('Location') };
    }
    return \@pages;
}

for (@SCENARIOS) {
    my ($name, $options, $last, @steps) = @$_;
    my ($real, $ours) = map { play(site($_, $options), @steps) } 1, 0;
    is_deeply [ $ours, $ours->[-1]{result} ], [ $real, $last ], $name or diag site(0, $options)->log;
}

my @browsers = map { site($_, { expires => 2 })->browser } 1, 0;
my @ids      = map { $_->visit(\&count)->{cookie}{value} } @browsers;
my $end      = time + 3;
select undef, undef, undef, 0.1 while time < $end;
is_deeply [ map { site(1 - $_, { expires => 2 })->browser($ids[$_])->result(\&reason) } 0, 1 ], [ ('session expired') x 2 ], 'a session expires';

my @unnamed = map { Site->new($_, unnamed => 1) } [qw(Session Session::Store::Dummy Session::State::Cookie)], ['Starch::Client'];
is_deeply [ map { $_->browser->visit(\&count)->{cookie}{name} } @unnamed ], [ map { lc($_->app) . '_session' } @unnamed ], 'the cookie is named after the app';

done_testing;
