# A Devise site in one file. Each request names its database in X-Database, and its mail is kept for /outbox.
require "rails"
require "active_record/railtie"
require "action_controller/railtie"
require "action_mailer/railtie"
require "devise"
require "webrick"

SERVER, PORT = ARGV
ENV["DATABASE_URL"] = "#{SERVER}postgres"
ENV["RAILS_ENV"] = "production"

class ChooseDatabase
  def initialize(app) = @app = app

  def call(env)
    name = env["HTTP_X_DATABASE"]
    if name && name != @name
      ActiveRecord::Base.establish_connection("#{SERVER}#{@name = name}")
      User.reset_column_information
    end
    @app.call(env)
  ensure
    ActiveRecord::Base.connection_pool.disconnect! # The database is about to be dropped.
  end
end

class Site < Rails::Application
  config.root = Dir.pwd
  config.eager_load = false
  config.cache_classes = true
  config.secret_key_base = "not-a-secret" * 6
  config.logger = Logger.new($stderr)
  config.log_level = :error
  config.time_zone = "Australia/Sydney"
  config.action_mailer.delivery_method = :test
  config.action_mailer.default_url_options = { host: "127.0.0.1", port: PORT }
  config.action_controller.allow_forgery_protection = false
  config.middleware.insert_before 0, ChooseDatabase
end

Devise.setup do |config|
  require "devise/orm/active_record"
  config.mailer_sender = "site@example.org"
  config.stretches = 1
  config.confirm_within = 2.days # Shorter than the reminder's period, so that an unrenewed link is dead.
end

Site.config.to_prepare do
  class User < ActiveRecord::Base
    devise :database_authenticatable, :registerable, :confirmable, :recoverable, :validatable, :trackable
    before_validation(on: :create) { self.username = email[/[^@]*/] }
  end
end
Site.routes.append do
  devise_for :users
  root to: proc { [200, {}, []] }
  post "/migrate" => "tests#migrate"
  get "/outbox" => "tests#outbox"
  delete "/admin/users/:id" => "tests#destroy"
end
Site.initialize!

class ApplicationController < ActionController::Base
  respond_to :html, :json
end

class TestsController < ApplicationController
  def migrate
    ActiveRecord::Base.connection.create_table :users do |table|
      table.string :email, null: false, index: { unique: true }
      table.string :username, index: { unique: true }
      table.string :encrypted_password, :confirmation_token, :unconfirmed_email, :reset_password_token
      table.string :current_sign_in_ip, :last_sign_in_ip
      table.datetime :confirmed_at, :confirmation_sent_at, :reset_password_sent_at, :current_sign_in_at, :last_sign_in_at
      table.integer :sign_in_count, default: 0, null: false
      table.boolean :admin, default: false
      table.timestamps
    end
    head :ok
  end

  def outbox = render(json: ActionMailer::Base.deliveries.slice!(0..).map { |mail| mail.body.to_s })

  def destroy
    return head :unauthorized unless request.authorization == "Bearer admin-token"

    User.find(params[:id]).destroy!
    head :no_content
  end
end

Rack::Handler::WEBrick.run(Site, Host: "127.0.0.1", Port: PORT, AccessLog: [], Logger: WEBrick::Log.new($stderr, 2))
