use v5.36;

use HTTP::Request::Common;
use Plack::Builder;
use Plack::Test;
use POSIX qw(_exit);
use Starch::Client;
use Starch::Client::Test;
use Storable qw(dclone freeze nfreeze thaw);
use Test::More;

my $client = Starch::Client->new;
my $log;

sub visit ($id, $handler) {
    my $app = builder {
        enable sub ($inner) {
            sub ($env) { open my $errors, '>', \$log; $inner->({ %$env, 'psgi.errors' => $errors }) }
        };
        enable 'Starch', client => $client;
        $handler;
    };
    return Plack::Test->create($app)->request(GET '/', Cookie => "session=$id");
}

sub id_in  ($response) { (($response->header('Set-Cookie') // '') =~ /session=(\w*)/)[0] }
sub stored ($id)       { $client->session([ Cookie => "session=$id" ])->data }

sub store (%data) {
    my $session = $client->session;
    $session->data->%* = %data;
    $session->save;
    return $session->id;
}

sub with_option ($id, $option) {
    return visit($id, sub ($env) {
        $env->{'psgix.session'}{seen} = 1;
        $env->{'psgix.session.options'}{$option} = 1;
        return [ 200, [], [] ];
    });
}

sub streaming ($value) {
    return sub ($env) {
        sub ($respond) {
            $env->{'psgix.session'}{seen} = $value;
            my $writer = $respond->([ 200, [] ]);
            $writer->write('streamed');
            $writer->close;
        }
    };
}

my $id  = store(user => 7);
my $new = id_in(with_option($id, 'change_id'));
is_deeply [ stored($id), stored($new) ], [ {}, { user => 7, seen => 1 } ], 'change_id moves the session';

$id = store(user => 7);
with_option($id, 'no_store');
is_deeply stored($id), { user => 7 }, 'no_store drops the changes';
with_option($id, 'expire');
is_deeply stored($id), {}, 'expire deletes the session';

$id = store(user => 7);
visit($id, sub ($env) { $env->{'psgix.session'} = { only => 1 }; [ 200, [], [] ] });
is_deeply stored($id), { only => 1 }, 'a hash put in place of psgix.session replaces the data';

my $response = visit('', streaming(1));
is_deeply [ $response->content, stored(id_in($response)) ], [ 'streamed', { seen => 1 } ],
    'a streamed response is saved when it starts';

$response = visit('', streaming(sub { }));
is_deeply [ $response->code, $response->content ], [ 500, "The session could not be read or saved.\n" ],
    'a failed save replaces a streamed response';
like $log, qr/cannot save session key "seen"/, 'and the log names the key';

$response = visit(store(user => 7), sub ($env) { sub (@) { $env->{'starch.session'}->reset_id; die "late\n" } });
is_deeply [ $response->code, stored(id_in($response)) ], [ 500, { user => 7 } ],
    'a delayed response that dies still sends the new cookie';

for my $copy (sub ($hash) { thaw freeze $hash }, sub ($hash) { thaw nfreeze $hash }, \&dclone) {
    my ($data, $options);
    visit($id = store(cart => [1]), sub ($env) {
        ($data, $options) = map { $copy->($_) } $env->@{qw(psgix.session psgix.session.options)};
        push $data->{cart}->@*, 2;
        return [ 200, [], [] ];
    });
    is_deeply [ $data, $options, stored($id) ], [ { cart => [ 1, 2 ] }, { id => $id }, { cart => [1] } ],
        'Storable makes a copy of psgix.session that is apart from it';
}

visit($id, sub ($env) { ($env->{'psgix.session'} = dclone $env->{'psgix.session'})->{user} = 7; [ 200, [], [] ] });
is stored($id)->{user}, 7, 'such a copy can be put in its place';

sub changing_in_body ($env) {
    my @lines = ('line');
    my $getline = sub () { $env->{'psgix.session'}{late} = 1; shift @lines };
    return [ 200, [], Plack::Util::inline_object(getline => $getline, close => sub () { }) ];
}
visit($id, \&changing_in_body);
is stored($id)->{late}, 1, 'a change made by a body object is saved when it closes';
visit('', \&changing_in_body);
is_deeply [ $client->lost_writes, $log =~ /was lost: the response had begun/ ], [ 1, 1 ],
    'and is reported if the visitor has no session by then';

my $shared = [ 200, [], [] ];
visit('', sub ($env) { $env->{'psgix.session'}{seen} = 1; $shared });
is_deeply $shared, [ 200, [], [] ], 'a response that the app reuses does not keep the cookie of one visitor for the next';

my @workers = map {
    my ($number, $own) = ($_, store(worker => $_));
    fork || _exit(eval { !grep { stored($own)->{worker} != $number } 1 .. 20 } ? 0 : 1);
} 1 .. 3;
is_deeply [ map { waitpid $_, 0; $? } @workers ], [ 0, 0, 0 ], 'forked workers do not read each other\'s replies';

for my $options ([ url => 'localhost:1' ], [ token => "a\n" ], [ timeout => 'soon' ], [ tokn => 1 ], [ on_lost_write => 1 ]) {
    like eval { Starch::Client->new(@$options) } // $@, qr/\A(?:unknown option: )?$options->[0]/,
        "a bad $options->[0] is refused by name";
}

like eval { Starch::Client::Test->start(program => '/no/starch') } // $@, qr{cannot run /no/starch.*STARCH_BIN},
    'a test service that has no program says where to name one';
like eval { Starch::Client::Test->start(config => 'stoer = 1') } // $@, qr/did not start.*stoer/s, 'and one with a bad config says why';

my $url = do { my $service = Starch::Client::Test->start; Starch::Client->new(url => $service->url)->session->id; $service->url };
like eval { Starch::Client->new(url => $url)->session->id } // $@, qr/unavailable/, 'a test service stops with its object';

done_testing;
