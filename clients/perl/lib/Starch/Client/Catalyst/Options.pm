package Starch::Client::Catalyst::Options;

# Checks that each key of an app's Plugin::Session config has an effect. Private to the Catalyst plugin.

use v5.36;

use Carp qw(croak);

my @HONOURED = (
    qw(expires expiry_threshold verify_address verify_user_agent flash_to_stash),
    map {"cookie_$_"} qw(name domain path expires secure httponly samesite),
);

# Those of the stores Cache, DBI, DBIC, Delegate, FastMmap, File, Memcached and Redis.
my $STORE_OPTION = qr/\A(?:(?:dbi|dbic|memcached|redis)_\w+|(?:id|data|expires)_field|model|get_delegate|storage|relative
    |namespace|cache_(?:depth|size)|directory_umask|init_file|page_size|unlink_on_exit)\z/x;

sub check ($app, $config, $has_old_store) {
    croak 'the session option expires must be a whole number of seconds above 0' if $config->{expires} !~ /\A[1-9][0-9]*\z/;
    my %is_honoured = map { $_ => 1 } @HONOURED;
    my @other_readers = grep { /Session::/ && !/\ACatalyst::Plugin::Session::State::Cookie\z/ } $app->registered_plugins;
    for my $name (grep { !$is_honoured{$_} } sort keys %$config) {
        if ($name =~ $STORE_OPTION) {
            $app->log->warn("the session option $name has no effect: it configured the old store") if !$has_old_store;
        }
        elsif (@other_readers) {
            $app->log->warn("Starch::Client does not know the session option $name, and leaves it to @other_readers");
        }
        else {
            croak "unknown session option: $name (there are @{[ join ', ', @HONOURED ]}; "
                . 'those of the service go under Plugin::Starch::Client)';
        }
    }
}

1;
