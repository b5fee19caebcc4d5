# Logs in on Catalyst's own session plugins, and goes on with the drop-in, which knows only the service at $STARCH_URL.
# Its arguments are the old store and its address.

use v5.36;

use Site;
use Test::More;

my ($store, $address) = @ARGV;
my %OLD = (
    DBI   => [ ['Session::Store::DBI'],   'Plugin::Session' => { dbi_dsn      => $address } ],
    Redis => [ ['Session::Store::Redis'], 'Plugin::Session' => { redis_server => $address } ],
    Cache => [ [qw(Cache Session::Store::Cache)], 'Plugin::Cache' => { backend => { class => 'CHI', driver => 'File', root_dir => $address } } ],
);
my ($plugins, @config) = $OLD{$store}->@*;
my $old = Site->new([ 'Session', @$plugins, 'Session::State::Cookie' ], @config);
my $new = Site->new(['Starch::Client']);

my ($staying, $leaving) = map { $old->browser } 1, 2;
$_->log_in(ann => sub ($c) { $c->session(name => "Zo\x{eb} \x{6771}"); $c->flash(note => 'hello') }) for $staying, $leaving;
$staying->visit(sub ($c) { $c->change_session_expires(30 * 86_400); 1 });

my $browser = $new->browser($staying->id);
my $page    = $browser->visit(sub ($c) { [ $c->user->id, $c->user->roles, $c->session->{name}, $c->flash->{note} ] });
is_deeply [ $page->{result}, $browser->id ], [ [ 'ann', 'edit', "Zo\x{eb} \x{6771}", 'hello' ], $staying->id ], 'still logged in';
# Store::DBI ignores the time that change_session_expires gives it.
is int($page->{cookie}{left} / 3600 + 0.5), $store eq 'DBI' ? 2 : 720, 'for as long as before';
is_deeply [ $browser->user, $browser->result(sub ($c) { $c->flash->{note} }) ], [ 'ann', undef ], 'and after the first save';

# One logs out of a record that has been saved since, and the other out of Perl's.
for my $id ($staying->id, $leaving->id) {
    my $log_out = sub { $new->browser($id)->visit(sub ($c) { $c->delete_session; 1 }) };
    my $slow    = $new->browser($id)->visit(sub ($c) { my $user = $c->user->id; $log_out->(); $c->session(late => 1); $user });
    is_deeply [ $slow->@{qw(result cookie)}, $new->browser($id)->user, $old->browser($id)->user ], [ 'ann', undef, undef, undef ], 'a logout is final';
}

done_testing;
