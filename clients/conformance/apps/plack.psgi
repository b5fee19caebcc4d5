# Runs the steps posted to /run in Plack. The steps are listed in conftest.py.

use v5.36;

use Encode qw(decode_utf8 encode_utf8);
use Plack::Builder;
use Plack::Request;
use Starch::Client;
use Starch::Client::JSON qw(decode_exact encode_exact);

my $callbacks = 0;
my $client    = Starch::Client->new(timeout => $ENV{TIMEOUT} // 60, on_lost_write => sub (@) { $callbacks++ });

builder {
    enable 'Lint';
    enable 'Starch', client => $client, renew => exists $ENV{RENEW};
    sub ($env) {
        my ($data, $session) = $env->@{qw(psgix.session starch.session)};
        my ($status, @headers, %late, %steps) = (200);
        my $run = sub ($script) {
            [ map { my ($name, @args) = @$_; scalar $steps{$name}->(@args) } @$script ]
        };
        %steps = (
            read        => sub () { +{%$data} },
            id          => sub () { $env->{'psgix.session.options'}{id} },
            degraded    => sub () { $session->is_degraded },
            set         => sub ($key, $value) { $data->{$key} = $value; return },
            unset       => sub ($key) { delete $data->{$key}; return },
            push        => sub ($key, $value) { push $data->{$key}{items}->@*, $value; return },
            unstorable  => sub ($key) { $data->{$key} = { callback => sub { } }; return },
            save        => sub () { $session->save },
            reload      => sub () { $session->reload },
            expires     => sub ($seconds) { $session->set_expires($seconds) },
            reset_id    => sub () { $session->reset_id },
            delete      => sub () { $session->delete },
            call        => sub ($method, $args) { $session->call($method, $args) },
            header      => sub (@header) { push @headers, @header; return },
            status      => sub ($new) { $status = $new; return },
            crash       => sub () { die "the handler crashed\n" },
            meta        => sub () { $session->meta },
            persistent  => sub ($persistent) { $session->set_persistent($persistent) },
            touch       => sub () { $session->touch },
            create      => sub () { $session->create },
            regenerate  => sub () { $session->regenerate },
            add         => sub ($key, $amount) { $session->add($key, $amount) },
            late        => sub ($key, $value) { $late{$key} = $value; return },
            lost_writes => sub () { [ $client->lost_writes, $callbacks ] },
            load        => sub ($form) { $session->load(form => $form) },
            call_alone  => sub ($method, $args) { $session->client->call($method, $args) },
            try_call    => sub ($method, $args) {
                eval { $session->call($method, $args) }
                    // ($@ isa Starch::Client::Refusal ? [ map { $@->$_ } qw(status public_message retry_after location) ] : die $@);
            },
            expect      => sub ($values) {
                eval { $session->save(expect => $values) } // ($@ isa Starch::Client::Error && $@->is_conflict ? 'conflict' : die $@);
            },
            lock => sub ($name, $seconds, $wait, $script) {
                $session->lock($name, seconds => $seconds, wait => $wait, sub () { $run->($script) });
            },
        );
        my $body = encode_utf8(encode_exact($run->(decode_exact(decode_utf8(Plack::Request->new($env)->content)))));
        %steps = ();    # They and $run hold each other.
        return [ $status, \@headers, [$body] ] if !%late;
        return sub ($respond) {
            my $writer = $respond->([ $status, \@headers ]);
            $writer->write($body);
            $data->@{ keys %late } = values %late;
            $writer->close;
        };
    };
};
