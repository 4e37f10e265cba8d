# Debian's Redmine on one database, with self-registration by mail. It makes its tables, and then serves.
DATABASE, PORT, SMTP_PORT = ARGV
ENV.update("DATABASE_URL" => DATABASE, "RAILS_ENV" => "production", "RAILS_LOG_TO_STDOUT" => "1", "TZ" => "UTC")
ENV["SECRET_KEY_BASE"] = "not-a-secret" * 6
Dir.chdir("/usr/share/redmine")
webrick = Gem::Specification.find_by_name("webrick").full_require_paths # Redmine's bundle hides it.
require "/usr/share/redmine/config/environment"
$LOAD_PATH.concat(webrick)

ActiveRecord::Migration.verbose = false
# The migrations leave stale ideas of the tables in the models, so they get a process of their own.
ActiveRecord::Base.connection_pool.disconnect!
Process.wait(fork { ActiveRecord::MigrationContext.new("db/migrate", ActiveRecord::SchemaMigration).migrate })
ActiveRecord::Base.descendants.each(&:reset_column_information)
Redmine::DefaultData::Loader.load("en")
Setting.self_registration = "1"
Setting.host_name = "127.0.0.1:#{PORT}"
ActionMailer::Base.perform_deliveries = true
ActionMailer::Base.delivery_method = :smtp
ActionMailer::Base.smtp_settings = { address: "127.0.0.1", port: SMTP_PORT.to_i, enable_starttls_auto: false }

Rack::Handler::WEBrick.run(Rails.application, Host: "127.0.0.1", Port: PORT, AccessLog: [])
