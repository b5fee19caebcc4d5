use v5.36;
use ExtUtils::MakeMaker;

WriteMakefile(
    NAME             => 'Starch::Client',
    VERSION_FROM     => 'lib/Starch/Client.pm',
    ABSTRACT_FROM    => 'lib/Starch/Client.pm',
    AUTHOR           => 'The Starch contributors',
    LICENSE          => 'mit',
    MIN_PERL_VERSION => '5.036',
    PREREQ_PM        => { 'HTTP::Tiny' => '0.080', 'JSON::PP' => '4.0', 'Plack' => '1.0' },
    TEST_REQUIRES    => { 'Test::More' => '0.98' },
    META_MERGE       => {
        'meta-spec'    => { version => 2 },
        dynamic_config => 0,
        keywords       => [qw(session middleware psgi plack catalyst)],
        license        => ['apache_2_0'],    # Added to LICENSE, which takes only one.
        no_index       => {
            package   => [ map {"Starch::Client::$_"} qw(Caching Changes HTTP LazyHash Lock Transport Visitor) ],
            namespace => ['Starch::Client::Catalyst'],
        },
        prereqs => {
            runtime => {
                suggests => {
                    'Catalyst::Plugin::Session'                => '0.43',
                    'Catalyst::Plugin::Session::State::Cookie' => '0.18',
                    'IO::Socket::SSL'                          => '1.42',
                },
            },
        },
    },
);
