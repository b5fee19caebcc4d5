package Starch::Client::Lock;

# The block that runs under one of a session's locks. Private to Starch::Client::Session.

use v5.36;

use List::Util qw(min);
use Scalar::Util qw(looks_like_number);
use Starch::Client::Error;
use Time::HiRes qw(CLOCK_MONOTONIC clock_gettime sleep);

sub run ($session, $name, @options) {
    my $function = pop @options;
    Starch::Client::Error->_throw('lock takes a name, options and then a function')
        if ref $function ne 'CODE' || @options % 2;
    my %options = (seconds => 30, wait => 10, @options);
    for (sort keys %options) {
        Starch::Client::Error->_throw("lock has no option $_ (there are seconds and wait)") if !/\A(?:seconds|wait)\z/;
        Starch::Client::Error->_throw("$_ must be a number of seconds") if !looks_like_number($options{$_});
    }

    $session->save;
    my $token = _acquire($session, "$name", 0 + $options{seconds}, $options{wait});
    my ($wants_list, @result) = wantarray;
    local $@;
    my @errors;
    eval { $session->reload; @result = $wants_list ? $function->() : scalar $function->(); 1 } or push @errors, $@;
    # Also after a failure: a token that the block has refreshed cannot be had again.
    eval { $session->save } or push @errors, $@;
    _release($session, "$name", $token) if !$session->_ended;
    die $errors[0]                      if @errors;
    return $wants_list ? @result : $result[0];
}

# The lock lapses by itself, so a failure to release it must not hide what the block did.
sub _release ($session, $name, $token) {
    local $@;
    my $was_held = eval { _call($session, release => { name => $name, token => $token }) };
    return $session->_log('the lock ' . _shown($name) . ' could not be released: ' . $@ =~ s/\n\z//r) if $@;
    $session->_log('the lock ' . _shown($name) . ' lapsed before its block ended')
        if defined $was_held && !$was_held && $session->_is_stored;
}

sub _shown ($name) { '"' . $name =~ s/[^ -~]/?/gr . '"' }

sub _acquire ($session, $name, $seconds, $wait) {
    my $deadline = clock_gettime(CLOCK_MONOTONIC) + $wait;
    for (my $pause = 0.01 ; ; $pause = min($pause * 2, 0.25)) {
        my $token = _call($session, acquire => { name => $name, seconds => $seconds });
        return $token if defined $token;
        my $left = $deadline - clock_gettime(CLOCK_MONOTONIC);
        Starch::Client::Error->_throw('gave up waiting for the lock ' . _shown($name), conflict => 1) if $left <= 0;
        sleep min($left, $pause * (0.5 + rand 0.5));
    }
}

sub _call ($session, $verb, $args) {
    local $@;
    my @result = eval { scalar $session->_use->_call("lock.$verb", $args, 'lock') };
    return $result[0] if @result;
    die $@            if !($@ isa Starch::Client::Error) || ($@->service_status // 0) != 410;
    Starch::Client::Error->_throw($@->message, service_status => 410, conflict => 1);
}

1;
