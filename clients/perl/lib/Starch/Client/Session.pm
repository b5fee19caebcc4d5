package Starch::Client::Session;

# One visitor's session and the operations on it. Methods with an underscore are for this distribution's adapters.

use v5.36;

use List::Util qw(none pairgrep pairkeys pairvalues);
use Starch::Client::Caching qw(invites_shared_cache make_private);
use Starch::Client::Changes;
use Starch::Client::Error;
use Starch::Client::JSON qw(encode_exact);
use Starch::Client::Lock;

my $TRUE = 'true';

# `visitor` is the request that it serves. With `finds_id` the service looks for the id there; otherwise only
# `named_id` is tried.
sub _new ($class, $client, %origin) {
    return bless {
        changes => Starch::Client::Changes->new,
        %origin,
        client  => $client,
        headers => [],
        held    => {},    # A duration or persistence that waits for the state to be stored.
        log     => sub ($line) { warn "$line\n" },
    }, $class;
}

sub client      ($self) { $self->{client} }
sub id          ($self) { $self->_use->{id} }
sub data        ($self) { $self->_use->{changes}->data }
sub is_degraded ($self) { !!$self->_use->{degraded} }

sub meta ($self) {
    $self->_use->{meta} // $self->_absorb($self->_begin('meta'), keep_data => 1);
    return { $self->{meta}->%*, $self->{held}->%*, replaced => !!$self->{replaced} };
}

sub load ($self, %options) {
    my $form = CORE::delete $options{form};
    Starch::Client::Error->_throw("load has no option $_ (there is form)") for sort keys %options;
    if (defined $form) {
        Starch::Client::Error->_throw('the form came after the session was loaded: pass it before any other use')
            if defined $self->{id};
        $self->{visitor}->set_form($form);
    }
    $self->_use;
    return;
}

sub reload ($self) {
    $self->{used} = 1;
    my $reply = $self->_begin;
    $self->{changes}->empty;
    $self->_absorb($reply);
    return;
}

sub save ($self, %options) {
    my ($renew, $expect) = CORE::delete @options{qw(renew expect)};
    Starch::Client::Error->_throw("save has no option $_ (there are renew and expect)") for sort keys %options;
    return $self->_save(renew => $renew) if !$expect;
    return $self->_use->_save(call => 'expect', expect => _argument('expect', $expect));
}

sub set_expires ($self, $seconds) {
    Starch::Client::Error->_throw('expires must be a whole number of seconds') if ($seconds // '') !~ /\A[0-9]+\z/;
    return $self->_use->_save(hold => { expires => 0 + $seconds });
}

sub set_persistent ($self, $persistent) {
    return $self->_use->_save(call => 'set_persistent', hold => { persistent => !!$persistent });
}

sub touch  ($self) { $self->_use->_save(call => 'touch',  touch  => $TRUE) }
sub create ($self) { $self->_use->_save(call => 'create', create => $TRUE) }

sub reset_id ($self) {
    $self->_use->_save(reset_id => $TRUE);
    $self->_require_writable('change the id');
    return;
}

sub regenerate ($self) {
    $self->_use->_require_writable('regenerate', conflict => 1);
    $self->_finish({ clear => $TRUE, reset_id => $TRUE }, 'regenerate');
    $self->_require_writable('regenerate', conflict => 1);
    $self->{changes}->empty;
    $self->{held} = {};
    return;
}

sub add ($self, $key, $amount = 1) {
    Starch::Client::Error->_throw('add takes a whole number') if ($amount // '') !~ /\A-?(?:0|[1-9][0-9]*)\z/;
    my $outcome = $self->_use->_save(call => 'add', add => '{' . _argument('add', "$key") . ":$amount}");
    $self->_require_writable('add', conflict => 1);
    Starch::Client::Error->_throw('cannot add: the id has just been replaced', conflict => 1) if $outcome eq 'gone';
    return $self->data->{$key};
}

sub delete ($self) {
    my $reply = $self->_request('/finish', { delete => $TRUE, $self->_use->_standing('replaced') });
    $self->{headers} = [];
    $self->_follow($reply);
    $self->{changes}->empty;
    $self->@{qw(ended held stored)} = ($reply->{outcome} eq 'gone' ? 'gone' : 'deleted', {}, 0);
    $self->{meta}{stored} = !!0 if $self->{meta};
    return;
}

sub call ($self, $method, $args = {}) {
    # In the grace, changes wait: if the method logs in, they can be saved after it.
    $self->save if !$self->_use->{replaced};
    my $result = $self->_call($method, $args);
    $self->_absorb($self->_begin);
    return $result;
}

sub lock ($self, $name, @rest) { Starch::Client::Lock::run($self, $name, @rest) }

sub response_headers ($self, $own = []) {
    my @headers = (($self->_sends_id ? make_private($own) : $own)->@*, $self->{headers}->@*);
    my @varies  = map { split /\s*,\s*/, lc } pairvalues pairgrep { lc $a eq 'vary' } @headers;
    push @headers, Vary => 'Cookie' if $self->{used} && none { $_ eq 'cookie' || $_ eq '*' } @varies;
    return \@headers;
}

# Whether the response has to carry a cookie, or another header with the id.
sub _sends_id ($self) { !!$self->{headers}->@* }

# How it ended, if it has: `deleted` by this request, or `gone` through another.
sub _ended ($self) { $self->{ended} }

sub _visitor       ($self) { $self->{visitor} }
sub _refusal       ($self) { $self->{visitor}->refusal }
sub _is_stored     ($self) { !!$self->{stored} }
sub _lifetime_left ($self) { $self->{lifetime_left} }

# Gives a session that is not stored yet the id that a framework has chosen. A login also leaves the grace.
sub _adopt ($self, $id, $is_login) {
    $self->{id}       = $id;
    $self->{replaced} = 0 if $is_login;
}

# Takes over the session of another library, whose keys are in `data` by now. The members are those of /import.
sub _import ($self, %members) {
    my %patch = $self->{changes}->patch($self->{changes}->snapshot);
    $_ = encode_exact($_) for values %members;
    $self->{changes}->empty;
    my $reply = $self->_post('/import', { %members, data => $patch{set} }, call => 'taking over a session');
    $self->{id} = $reply->{id};
    $self->_absorb($reply);
}

# The save before a response with these headers. A mere renewal is held back if a shared cache may keep the response.
sub _save_for_response ($self, $headers, $renew) {
    return $self->_save(renew => $renew && ($self->_has_changes || !invites_shared_cache($headers)));
}

# The save once the response has begun, when no cookie can follow.
sub _save_late ($self) {
    return if !$self->_has_changes || $self->{degraded};
    return $self->_lose('the response had begun, so a new session could get no cookie')
        if !$self->{stored} && !$self->{ended} && !$self->{replaced};
    return $self->_save_late_by(sub () { $self->save });
}

sub _save_late_by ($self, $save) {
    my $id = $self->{id};
    local $@;
    eval { $save->() } // return $self->_lose('the response had begun, and the save failed: ' . $@ =~ s/\n\z//r);
    $self->_lose('the response had begun, so a new id could get no cookie') if $self->{id} ne $id;
}

sub _has_changes ($self) {
    local $@;
    return eval { $self->{changes}->differs($self->{changes}->snapshot) } // 1;
}

sub _log ($self, $line) { $self->{log}->($line) }

sub _log_to ($self, $log) {
    $self->{log} = $log;
    return $self;
}

# Reports a lost write, once for the same changes.
sub _lose ($self, $reason) {
    local $@;
    my $changes = eval { encode_exact({ $self->{changes}->patch($self->{changes}->snapshot) }) } // '';
    $self->{client}->_report_lost_write($self->{log}, $self, $reason) if !$self->{reported}{$changes}++;
    return 'gone';
}

sub _use ($self) {
    $self->{used} = 1;
    return $self->_load;
}

sub _load ($self, $call = undef) {
    $self->_absorb($self->_begin($call)) if !defined $self->{id};
    return $self;
}

sub _begin ($self, $call = undef) {
    my ($visitor, $id) = ($self->{visitor}, $self->{id} // $self->{named_id});
    my $finds_id = $self->{finds_id} && !defined $id;
    my %members  = $finds_id ? $visitor->carriers : (headers => '[]', defined $id ? (id => encode_exact($id)) : ());
    $members{again} = $TRUE if $visitor && $visitor->has_begun;
    $call = 'a form' if $members{form};
    # With an id in hand, or a cookie that the framework reads, no id that the request carries may open a state.
    my %beside = $finds_id ? () : (find => 'false');
    return $self->_post('/begin', { %members, meta => $TRUE }, call => $call, beside_request => \%beside);
}

sub _absorb ($self, $reply, %options) {
    # A later reply has a fresh id if ours is not stored. Taking that one would undo a logout.
    $self->{id} //= $reply->{id};
    $self->{degraded} = exists $reply->{data}{__STARCH_NO_STORE__};
    $self->{replaced} ||= $reply->{replaced};
    $self->{stored}   ||= !$self->{degraded} && ($reply->{meta} ? $reply->{meta}{stored} : $reply->{data}->%*);
    $self->@{qw(meta touch_due lifetime_left)} = $reply->@{qw(meta touch_due lifetime_left)};
    $self->{changes}->absorb($reply->{data}) if !$options{keep_data};
}

# Saves the changes along with these members of /finish, and returns the outcome. `hold` has settings that wait for the
# state to be stored, and `call` names what the app asked for if a 1.0 service lacks it.
sub _save ($self, %members) {
    my ($renew, $hold, $call) = CORE::delete @members{qw(renew hold call)};
    $self->_load      if $renew;
    return 'degraded' if $self->{degraded};

    my $changes = $self->{changes};
    return $self->_has_changes ? $self->_lose('the session had ended') : 'gone' if $self->{ended};
    my $snapshot    = $changes->snapshot;
    my $differs     = $changes->differs($snapshot);
    my $has_changes = $differs || %members || $hold || $self->{stored} && $self->{held}->%*;
    return 'unchanged' if !$has_changes && !$renew;

    my %held = ($self->{held}->%*, ($hold // {})->%*);
    $members{$_}    = encode_exact($held{$_}) for keys %held;
    $members{touch} = $TRUE if $renew && $self->{touch_due};
    %members = (%members, $changes->patch($snapshot));
    my $outcome = $self->_finish(\%members, $call, is_renewal => !$has_changes, snapshot => $snapshot);
    $self->{held} = $self->{stored} ? {} : \%held;
    $self->_lose($self->{ended} ? 'the session had ended' : 'its id had just been replaced')
        if $outcome eq 'gone' && ($differs || $hold);
    return $outcome;
}

sub _finish ($self, $members, $call, %options) {
    local $@;
    my @hints   = ($self->_standing, $self->{visitor} ? $self->{visitor}->notes($self->{id}) : ());
    my $reply   = eval { $self->_request('/finish', { %$members, @hints }, $call) } // $self->_fail($@, $members);
    my $outcome = $reply->{outcome};
    # A renewal that was not due leaves the store's expiry as it was, and so the cookie's too.
    return $outcome if $options{is_renewal} && $outcome eq 'unchanged';

    $self->_follow($reply);
    if ($outcome eq 'degraded') {
        $self->{degraded} = 1;
    }
    elsif ($outcome eq 'gone') {
        # In the grace after a change of id, a login can still save this session.
        $self->@{qw(ended headers)} = ('gone', []) if !$self->{replaced};
    }
    else {
        $self->{stored} ||= $outcome eq 'saved';
        $self->{touch_due} = 0;
        $self->{changes}->mark_stored($options{snapshot}) if $options{snapshot};
        $self->{changes}->absorb_key($reply->{added}, $_) for keys(($reply->{added} // {})->%*);
    }
    return $outcome;
}

sub _fail ($self, $error, $members) {
    die $error if !($error isa Starch::Client::Error) || ($error->service_status // 0) != 409;
    die $error if none { $members->{$_} } qw(expect create add new_id clear);
    # Otherwise the next save would write the refused changes, with no condition.
    $self->reload if $members->{expect};
    Starch::Client::Error->_throw($error->message, service_status => 409, conflict => 1);
}

# Runs a plugin's method, and neither saves before nor reads after.
sub _call ($self, $method, $args, $call = undef) {
    $self->_require_writable("call $method", conflict => !!$call);
    my $reply = $self->_request('/call', { _call_members($method, $args), $self->_standing }, $call);
    $self->_follow($reply);
    return $reply->{result};
}

sub _call_members ($method, $args) { (method => _argument($method, $method), args => _argument($method, $args)) }

sub _argument ($call, $value) {
    return Starch::Client::Error->_attempt("send the arguments of $call", sub { encode_exact($value) });
}

sub _request ($self, $route, $members, $call = undef) {
    return $self->_post($route, { id => encode_exact($self->{id}), %$members }, call => $call);
}

sub _post ($self, @request) { $self->{client}->_request(@request, visitor => $self->{visitor}) }

# What the service cannot know about how this session was loaded: all of it, or the named part.
sub _standing ($self, @names) {
    my %applies = (meta => 1, replaced => $self->{replaced}, if_stored => $self->{stored});
    return map { $_ => $TRUE } grep { $applies{$_} } @names ? @names : keys %applies;
}

sub _require_writable ($self, $operation, %if_ended) {
    Starch::Client::Error->_throw("cannot $operation: the session store is unavailable", unavailable => 1)
        if $self->{degraded};
    Starch::Client::Error->_throw("cannot $operation: the session has been deleted", %if_ended) if $self->{ended};
}

sub _follow ($self, $reply) {
    my @latest = $reply->{headers}->@*;
    utf8::encode($_) for @latest;
    my %superseded = map { lc() => 1 } pairkeys @latest;
    $self->{headers} = [ (pairgrep { !$superseded{ lc $a } } $self->{headers}->@*), @latest ];
    if ($reply->{id} ne $self->{id}) {
        $self->@{qw(id replaced stored)} = ($reply->{id}, 0, 0);
        $self->{visitor}->take_new_id($self->{id}) if $self->{visitor};
    }
    return if !$reply->{meta};
    $self->@{qw(meta lifetime_left)} = $reply->@{qw(meta lifetime_left)};
    $self->{stored} ||= $reply->{meta}{stored};
}

1;

__END__

=head1 NAME

Starch::Client::Session - One visitor's session

=head1 METHODS

A session comes from L<Starch::Client/session> or the middleware. A failure is thrown as a L<Starch::Client::Error>.

=over

=item data

The hash of keys and values, to read and change at will.

=item id

The current id. It is a secret.

=item client

The L<Starch::Client> that it came from, for a call with no session.

=item is_degraded

True if the store could not be reached and a plugin swallowed the error. Nothing will be saved.

=item meta

A hash of C<stored>, C<replaced>, C<created>, C<modified>, C<expires> (a duration) and C<persistent>.

=item save, save(renew => 1), save(expect => \%values)

Sends the changed keys, and returns C<saved>, C<unchanged>, C<gone> or C<degraded>. With no change there is no request,
unless C<renew> is set. With C<expect>, nothing is written unless each key has that value in the store: the session is
then reloaded, and the error C<is_conflict>.

=item load(form => $form)

Reads the store, unless that has been done. C<::Param> looks for the id in the form too, which is URL-encoded text or a
hash of fields.

=item reload

Drops unsaved changes and reads the store again.

=item set_expires($seconds)

Saves with a duration of this session's own, and returns the outcome.

=item set_persistent($boolean)

Saves with a cookie that outlives the browser or does not, and returns the outcome.

=item touch

Saves, starts a stored session's life again, and returns the outcome.

=item create

Saves a new session even if it is empty, and returns the outcome.

=item add($key, $integer)

Saves, adds to the key atomically, and returns its new value.

=item lock($name, seconds => 30, wait => 10, $function)

Waits for the session's lock of that name, reloads, runs the function, saves, releases the lock and returns the
function's result. The lock lapses after C<seconds>. Its changes are saved even if the function dies. The service must
list C<::Lock>.

=item regenerate

Drops every key, the duration and the persistence, and changes the id.

=item reset_id

Saves under a new id, and ends the old one.

=item delete

Ends the session. Later changes are not saved.

=item call($method, $args)

Saves, then returns the result of a plugin's method. The id and the data follow what the method did.

=item response_headers(\@own)

The app's own response headers, with the cookie and C<Vary> where they are due. Beside a cookie, they are rewritten so
that no shared cache keeps the response.

=back

=cut
